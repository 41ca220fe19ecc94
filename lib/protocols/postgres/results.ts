// A test's reply as the result of one statement, and that result as messages.
import { isBytes, isError, isRecord, onlyFields, shown } from '../kit';
import { firstWords } from './sql';
import type { PostgresField, PostgresResult } from './types';
import { oidOf, SIZES, toBinary, toText, typeOfColumn, type TypeSource } from './values';
import { cstring, int16, int32, message, notice, notification } from './wire';

const RESULT_FIELDS = [
  'rows',
  'fields',
  'command',
  'rowCount',
  'parameterTypes',
  'notices',
  'notifications',
  'error',
  'data',
];
const COUNTED = new Set(['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'FETCH', 'MOVE', 'COPY']);

export type Column = Required<Omit<PostgresField, 'type'>>;

export interface Result {
  /** None for a statement that gives no rows. */
  fields: Column[] | undefined;
  rows: (string | null)[][];
  /** Empty for an empty query. */
  tag: string;
  parameterTypes: readonly number[] | undefined;
  /** Notices, and notifications. */
  before: Buffer[];
  after: Buffer[];
  error: Error | undefined;
  /** What COPY … TO STDOUT sends. */
  data: Buffer | undefined;
}

export function commandOf(query: string): string {
  const [first = '', second = '', third = ''] = firstWords(query);
  if (['WITH', 'VALUES', 'TABLE'].includes(first)) return 'SELECT';
  if (!['CREATE', 'DROP', 'ALTER'].includes(first)) return first;
  return `${first} ${['UNIQUE', 'TEMP', 'TEMPORARY', 'UNLOGGED'].includes(second) ? third : second}`;
}

function typeSourceOf({ type, dataTypeID }: PostgresField): TypeSource {
  const given = type ?? dataTypeID;
  if (given === undefined) return 'values';
  return typeof given === 'string' ? 'name' : 'oid';
}

function copyDataOf({ data }: PostgresResult): Buffer | undefined {
  if (data === undefined) return undefined;
  if (typeof data === 'string' || isBytes(data)) return Buffer.from(data);
  throw new Error(`data is text or bytes, not ${shown(data)}`);
}

function parameterOidsOf({ parameterTypes }: PostgresResult): number[] | undefined {
  if (parameterTypes === undefined) return undefined;
  if (Array.isArray(parameterTypes)) return parameterTypes.map((type) => oidOf(type ?? 0));
  throw new Error(`parameterTypes is a list of types, such as ['int4'], not ${shown(parameterTypes)}`);
}

function columnsOf({ rows = [], fields }: PostgresResult): {
  fields: Column[];
  rows: (string | null)[][];
} {
  if (!Array.isArray(rows) || !rows.every((row) => isRecord(row) || (fields && Array.isArray(row)))) {
    throw new Error(`rows are objects, such as [{ id: 1 }], or with fields, arrays. These are not: ${shown(rows)}`);
  }
  const named = (fields ?? [...new Set((rows as object[]).flatMap((row) => Object.keys(row)))]).map((field) =>
    typeof field === 'string' ? { name: field } : field,
  );
  const columns = named.map((field, at) => {
    if (typeof field?.name !== 'string')
      throw new Error(`a field is a name, or an object with one, not ${shown(field)}`);
    const values = (rows as Record<string | number, unknown>[]).map((row) => row[Array.isArray(row) ? at : field.name]);
    const dataTypeID = oidOf(field.type ?? field.dataTypeID ?? typeOfColumn(values));
    const source = typeSourceOf(field);
    const defaults = { tableID: 0, columnID: 0, dataTypeSize: SIZES[dataTypeID] ?? -1, dataTypeModifier: -1 };
    return {
      field: { ...defaults, ...field, dataTypeID },
      texts: values.map((value) => toText(value, dataTypeID, source)),
    };
  });
  return {
    fields: columns.map(({ field }) => field),
    rows: rows.map((_, at) => columns.map(({ texts }) => texts[at]!)),
  };
}

/** Throws if PostgreSQL cannot carry it. */
export function toResult(reply: unknown, query: string): Result {
  const given: unknown = Array.isArray(reply) ? { rows: reply } : isError(reply) ? { error: reply } : reply;
  if (!isRecord(given))
    throw new Error(
      `a PostgreSQL reply is rows, { rows, fields, command, rowCount }, an Error or a notification, not ${shown(reply)}`,
    );
  onlyFields(given, RESULT_FIELDS, 'a PostgreSQL result');
  const result = given as PostgresResult;
  const { fields, rows } = columnsOf(result);
  const command = result.command ?? commandOf(query);
  const count = result.rowCount ?? rows.length;
  if (typeof command !== 'string' || !Number.isSafeInteger(count) || count < 0)
    throw new Error(`command is text and rowCount a whole number, unlike in ${shown(reply)}`);
  if (result.error) errorMessage(result.error);
  const tag = COUNTED.has(command) ? `${command}${command === 'INSERT' ? ' 0' : ''} ${count}` : command;
  cstring(tag + fields.map(({ name }) => name).join());
  return {
    fields: fields.length > 0 || (command === 'SELECT' && !result.error) ? fields : undefined,
    rows,
    tag,
    parameterTypes: parameterOidsOf(result),
    before: (result.notices ?? []).map((one) => notice('N', one, { severity: 'NOTICE', code: '00000' })),
    after: (result.notifications ?? []).map(notification),
    error: result.error,
    data: copyDataOf(result),
  };
}

export function errorMessage(error: Error, severity = 'ERROR', code = 'XX000'): Buffer {
  return notice('E', error, { severity, code });
}

/** A list of one format is for all the columns. */
const formatAt = (formats: number[], at: number): number => (formats.length === 1 ? formats[0] : formats[at]) ?? 0;

export function describeRows(fields: Result['fields'], formats: number[] = []): Buffer {
  if (!fields) return message('n');
  const columns = fields.flatMap((field, at) => [
    cstring(field.name),
    int32(field.tableID),
    int16(field.columnID),
    int32(field.dataTypeID),
    int16(field.dataTypeSize),
    int32(field.dataTypeModifier),
    int16(formatAt(formats, at)),
  ]);
  return message('T', int16(fields.length), ...columns);
}

export function dataRows({ fields = [] }: Result, rows: Result['rows'], formats: number[] = []): Buffer {
  const encodeRow = (row: (string | null)[]): Buffer => {
    const cells = row.flatMap((text, at) => {
      if (text === null) return int32(-1);
      const bytes = formatAt(formats, at) === 1 ? toBinary(text, fields[at]!.dataTypeID) : Buffer.from(text);
      return [int32(bytes.length), bytes];
    });
    return message('D', int16(row.length), ...cells);
  };
  return Buffer.concat(rows.map(encodeRow));
}

export function completion({ tag, after }: Result): Buffer {
  return Buffer.concat([tag === '' ? message('I') : message('C', cstring(tag)), ...after]);
}
