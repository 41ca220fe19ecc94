// Reads the messages of the extended query protocol, and finds the mistakes that depend on no state.
import { isUtf8 } from 'node:buffer';
import { isError } from '../kit';
import { knownParameterTypes } from './parameter-types';
import type { Portal, Statement } from './prepared';
import { badEncoding, missing, refusal, syntaxError } from './refusal';
import { countParameters, type Sql, statementsOf } from './sql';
import { storedValue } from './stored-values';
import type { Transaction } from './transaction';
import type { PostgresMessage, PostgresReply } from './types';
import { BadValue, checkTextValue, fromBinary } from './values';
import { type Body, Malformed } from './wire';

export type Part =
  | { kind: 'parse'; parsed: Statement }
  | { kind: 'bind'; bound: Portal }
  | { kind: 'close'; of: 'statements' | 'portals'; name: string }
  | { kind: 'describeStatement'; statement: Statement }
  | { kind: 'describePortal'; portal: Portal }
  | { kind: 'execute'; portal: Portal; most: number }
  | Mistake;

export interface Mistake {
  kind: 'error';
  error: Error;
  /** The statement whose absence would be noticed first. */
  needs?: Statement;
}

const UNKNOWN = 705;

/** What the real server finds wrong with a query before it looks at the session. */
export function mistakeInSyntax(statements: readonly Sql[]): Error | undefined {
  const malformed = statements.find(({ hasBadSyntax }) => hasBadSyntax);
  return malformed && syntaxError(malformed);
}

export function noSuchParameter(number: number): Error {
  return refusal('42P02', `there is no parameter $${number}`);
}

/** A message whose fields do not fit its length gets an error, and the connection stays. */
export function errorOfMalformed(thrown: unknown): Error {
  if (thrown instanceof Malformed) return refusal('08P01', `invalid message format: expected ${thrown.message}`);
  throw thrown;
}

function mistakeInCount(statements: readonly Sql[]): Error | undefined {
  if (statements.length === 1) return undefined;
  return refusal('42601', 'cannot insert multiple commands into a prepared statement');
}

function mistakeInParameters({ query, sql, types }: Statement): Error | undefined {
  if (sql.parameters.has(0)) return noSuchParameter(0);
  const count = Math.max(types.length, countParameters(query));
  for (let number = 1; number <= count; number++) {
    const type = types[number - 1];
    if (sql.parameters.has(number) || (type && type !== UNKNOWN) || sql.outline === '') continue;
    return refusal('42P18', `could not determine data type of parameter $${number}`);
  }
  return undefined;
}

export class PartReader {
  /** Cleared for a client that has chosen another encoding. */
  speaksUtf8 = true;

  constructor(
    private readonly transaction: Transaction,
    private readonly foresee: (fields: Partial<PostgresMessage>) => PostgresReply | undefined,
  ) {}

  read(body: Body): Part {
    try {
      if (body.type === 'P') return this.#parse(body);
      if (body.type === 'B') return this.#bind(body);
      return body.type === 'E' ? this.#execute(body) : this.#describeOrClose(body);
    } catch (thrown) {
      return { kind: 'error', error: errorOfMalformed(thrown) };
    }
  }

  /** Reads the text of a query. */
  query(body: Body): string | Error {
    const bytes = body.stringBytes();
    const query = bytes.toString();
    if (this.speaksUtf8 && query.includes('\ufffd') && !isUtf8(bytes)) return badEncoding('the query');
    if (/client_encoding|set\s+names/i.test(query)) this.speaksUtf8 = /utf-?8|unicode/i.test(query);
    return query;
  }

  #parse(body: Body): Part {
    const name = body.string();
    const query = this.query(body);
    if (typeof query !== 'string') return { kind: 'error', error: query };
    const types = body.list(() => body.int32());
    body.end();
    const statements = statementsOf(query);
    const [sql] = statements;
    const parsed: Statement = { name, state: 'declared', query, sql, types };
    const mistake = mistakeInSyntax(statements) ?? mistakeInCount(statements) ?? mistakeInParameters(parsed);
    if (mistake && this.#isOursToRefuse({ query })) parsed.mistake = mistake;
    this.transaction.statements.declare(parsed);
    return { kind: 'parse', parsed };
  }

  /** An upstream judges for itself, and a test or a recording that has an error ready gives that one. */
  #isOursToRefuse(fields: Partial<PostgresMessage>): boolean {
    return this.transaction.isKnown && !isError(this.foresee(fields));
  }

  #bind(body: Body): Part {
    const name = body.string();
    const statementName = body.string();
    const statement = this.transaction.statements.find(statementName);
    if (!statement) return { kind: 'error', error: missing('prepared statement', statementName) };
    const given = body.list(() => body.int16());
    const raw = body.list(() => body.value());
    const formats = body.list(() => body.int16());
    body.end();
    const wanted = Math.max(statement.types.length, countParameters(statement.query));
    if (given.length > 1 && given.length !== raw.length) {
      const text = `bind message has ${given.length} parameter formats but ${raw.length} parameters`;
      return { kind: 'error', error: refusal('08P01', text), needs: statement };
    }
    if (raw.length !== wanted && statement.sql.effect !== 'prepare') {
      const text = `bind message supplies ${raw.length} parameters, but prepared statement "${statementName}" requires ${wanted}`;
      return { kind: 'error', error: refusal('08P01', text), needs: statement };
    }
    const { values, storedValues, mistake } = this.#valuesOf(statement, raw, given);
    const bound: Portal = { name, state: 'declared', statement, values, storedValues, formats, rowsSent: 0 };
    if (mistake && this.#isOursToRefuse({ query: statement.query, values })) bound.mistake = mistake;
    this.transaction.portals.declare(bound);
    return { kind: 'bind', bound };
  }

  #valuesOf(
    statement: Statement,
    raw: (Buffer | null)[],
    formats: number[],
  ): Pick<Portal, 'values' | 'storedValues' | 'mistake'> {
    const types = this.#typesOf(statement, raw.length, formats.includes(1));
    let mistake: Error | undefined;
    const values = raw.map((bytes, at) => {
      const format = formats[formats.length === 1 ? 0 : at] ?? 0;
      if (format > 1) mistake ??= refusal('22023', `unsupported format code: ${format}`);
      if (bytes === null) return null;
      const value = this.#valueOf(bytes, format === 1, types[at] ?? 0, at + 1);
      if (typeof value === 'string') return value;
      mistake ??= value;
      return format === 1 ? fromBinary(bytes, 0) : bytes.toString();
    });
    if (!formats.includes(1)) return { values, mistake };
    const storedValues = raw.map((bytes, at) => {
      const isBinary = formats[formats.length === 1 ? 0 : at] === 1;
      return bytes && (isBinary ? storedValue(bytes, statement.types[at] ?? 0) : bytes.toString());
    });
    const differs = storedValues.some((value, at) => value !== values[at]);
    return { values, storedValues: differs ? storedValues : undefined, mistake };
  }

  /** 0 where nothing says what the type is: pg sends a Buffer so, and it is not text. */
  #typesOf({ query, types }: Statement, count: number, hasBinary: boolean): number[] {
    return knownParameterTypes(query, count, types, hasBinary ? this.foresee({ query }) : undefined);
  }

  #valueOf(bytes: Buffer, isBinary: boolean, type: number, number: number): string | Error {
    try {
      if (isBinary) return fromBinary(bytes, type);
      if (bytes.includes(0) || (this.speaksUtf8 && !isUtf8(bytes))) return badEncoding(`parameter $${number}`);
      const text = bytes.toString();
      if (type !== 0) checkTextValue(text, type);
      return text;
    } catch (thrown) {
      if (!(thrown instanceof BadValue)) throw thrown;
      return refusal(thrown.code, thrown.message, `parameter $${number} is no value of the type with the OID ${type}`);
    }
  }

  #execute(body: Body): Part {
    const name = body.string();
    const most = body.int32();
    body.end();
    const portal = this.transaction.portals.find(name);
    return portal ? { kind: 'execute', portal, most } : { kind: 'error', error: missing('portal', name) };
  }

  #describeOrClose(body: Body): Part {
    const target = body.take(1).toString('latin1');
    const name = body.string();
    body.end();
    if (target !== 'S' && target !== 'P') body.fail('"S" for a statement or "P" for a portal');
    const { transaction } = this;
    if (body.type === 'C') {
      const of = target === 'S' ? 'statements' : 'portals';
      if (!transaction.isKnown) transaction[of].forget(name);
      return { kind: 'close', of, name };
    }
    if (target === 'P') {
      const portal = transaction.portals.find(name);
      return portal ? { kind: 'describePortal', portal } : { kind: 'error', error: missing('portal', name) };
    }
    const statement = transaction.statements.find(name);
    if (statement) return { kind: 'describeStatement', statement };
    return { kind: 'error', error: missing('prepared statement', name) };
  }
}
