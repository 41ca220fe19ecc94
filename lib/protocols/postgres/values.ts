// PostgreSQL's types, as far as a test needs them.
import { types } from 'node:util';
import { isBytes, shown } from '../kit';
import type * as Binary from './binary';
import { elementOf, oidNamed, OIDS, TYPES } from './catalog';
import type * as TextInput from './text-input';

export { BadValue } from './bad-value';

export const { bool: BOOL, int4: INT4, text: TEXT, oid: OID } = OIDS;
const { bytea: BYTEA, int8: INT8, float8: FLOAT8, timestamptz: TIMESTAMPTZ, jsonb: JSONB } = OIDS;

/** Recordings leave out a column's size when it is this, or else -1, so the list cannot grow. */
export const SIZES: Record<number, number> = {
  [BOOL]: 1,
  [INT8]: 8,
  [OIDS.int2]: 2,
  [INT4]: 4,
  [OID]: 4,
  [OIDS.float4]: 4,
  [FLOAT8]: 8,
  [TIMESTAMPTZ]: 8,
  [OIDS.uuid]: 16,
};

/** Each common type, with the type of its arrays. */
export const ARRAY_TYPES = TYPES.map(({ oid, arrayOid }) => [oid, arrayOid] as const);

// Few tests need these, so they load at first use.
let binary: typeof Binary | undefined;
let textInput: typeof TextInput | undefined;

/** A type as a test gives it: an OID, or a name such as 'text[]'. */
export function oidOf(type: unknown): number {
  const oid = typeof type === 'string' && !/^\d+$/.test(type) ? oidNamed(type) : Number(type ?? NaN);
  if (oid !== undefined && Number.isInteger(oid)) return oid;
  throw new Error(`a type is an OID, or the name of a built-in type such as 'int4' or 'text[]', not ${shown(type)}`);
}

function typeOf(value: unknown): number {
  if (typeof value === 'string') return TEXT;
  if (typeof value === 'boolean') return BOOL;
  if (typeof value === 'bigint') return INT8;
  // Clients give an int8 as a string, so a large number stays a number only as a float8.
  if (typeof value === 'number') return (value | 0) === value ? INT4 : FLOAT8;
  return isBytes(value) ? BYTEA : types.isDate(value) ? TIMESTAMPTZ : JSONB;
}

/** The type from which a client gets these values back as they are. */
export function typeOfColumn(values: unknown[]): number {
  const kinds = new Set(values.filter((value) => value !== null && value !== undefined).map(typeOf));
  if (kinds.size === 2 && kinds.has(INT4) && (kinds.has(FLOAT8) || kinds.has(INT8))) kinds.delete(INT4);
  return kinds.size > 1 ? JSONB : ([...kinds][0] ?? TEXT);
}

/** How a column got its type. Unless it is from the values, a string is the value's text already. */
export type TypeSource = 'values' | 'oid' | 'name';

function dateText(date: Date, type: number, source: TypeSource): string {
  const [day = '', time = ''] = date.toISOString().slice(0, -1).split('T');
  // With an OID, a Date is always a whole instant, which clients read back as it is in any time zone.
  if (source === 'name' && type === OIDS.date) return day;
  if (source === 'name' && type === OIDS.time) return time;
  if (source === 'name' && type === OIDS.timetz) return `${time}+00`;
  if (source === 'name' && type === OIDS.timestamp) return `${day} ${time}`;
  return `${day} ${time}+00`;
}

function arrayText(items: unknown[], type: number, source: TypeSource): string {
  const element = elementOf(type)?.oid ?? TEXT;
  const texts = items.map((item) => {
    if (Array.isArray(item)) return arrayText(item, type, source);
    const text = toText(item, element, source);
    return text === null ? 'NULL' : `"${text.replace(/["\\]/g, '\\$&')}"`;
  });
  return `{${texts.join()}}`;
}

export function toText(value: unknown, type: number, source: TypeSource): string | null {
  if (value === null || value === undefined) return null;
  if (typeof value === 'function' || typeof value === 'symbol')
    throw new Error(`PostgreSQL has no value for ${shown(value)}`);
  const isJson = type === JSONB || type === OIDS.json;
  if (typeof value === 'string' && (source !== 'values' || !isJson)) {
    if (value.includes('\0')) throw new Error(`PostgreSQL's text cannot hold a zero byte, as ${shown(value)} does`);
    return value;
  }
  if (isJson) return JSON.stringify(value);
  if (typeof value === 'boolean') return value ? 't' : 'f';
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (isBytes(value)) return `\\x${Buffer.from(value).toString('hex')}`;
  if (types.isDate(value)) return dateText(value, type, source);
  return Array.isArray(value) ? arrayText(value, type, source) : JSON.stringify(value);
}

/** For a client that asks for the binary format. */
export function toBinary(text: string, type: number): Buffer {
  binary ??= require('./binary') as typeof Binary;
  return binary.write(text, type);
}

/** A parameter in the binary format, as the text that it would otherwise have been. Throws a BadValue. */
export function fromBinary(bytes: Buffer, type: number): string {
  binary ??= require('./binary') as typeof Binary;
  return binary.read(bytes, type);
}

/** Throws a BadValue if the real server surely refuses this text for the type. */
export function checkTextValue(text: string, oid: number): void {
  if (oid === 0 || oid === TEXT) return;
  textInput ??= require('./text-input') as typeof TextInput;
  textInput.checkText(text, oid);
}
