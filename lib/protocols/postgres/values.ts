// PostgreSQL's types, as far as a test needs them.
import { types } from 'node:util';
import { isBytes, shown } from '../kit';

export const [BOOL, BYTEA, INT8, INT2, INT4, TEXT, OID, JSON_TYPE] = [16, 17, 20, 21, 23, 25, 26, 114];
export const [FLOAT4, FLOAT8, VARCHAR, TIMESTAMPTZ, UUID, JSONB] = [700, 701, 1043, 1184, 2950, 3802];

export const SIZES: Record<number, number> = {
  [BOOL]: 1,
  [INT8]: 8,
  [INT2]: 2,
  [INT4]: 4,
  [OID]: 4,
  [FLOAT4]: 4,
  [FLOAT8]: 8,
  [TIMESTAMPTZ]: 8,
  [UUID]: 16,
};

/** Each common type, with the type of its arrays. */
export const ARRAY_TYPES = [
  [BOOL, 1000],
  [BYTEA, 1001],
  [INT8, 1016],
  [INT2, 1005],
  [INT4, 1007],
  [TEXT, 1009],
  [OID, 1028],
  [JSON_TYPE, 199],
  [FLOAT4, 1021],
  [FLOAT8, 1022],
  [1042, 1014],
  [VARCHAR, 1015],
  [1082, 1182],
  [1114, 1115],
  [TIMESTAMPTZ, 1185],
  [1700, 1231],
  [UUID, 2951],
  [JSONB, 3807],
] as const;

const EPOCH = Date.UTC(2000, 0, 1);
const WHOLE = new Set([INT2, INT4, INT8, OID]);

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

/** With `declared`, the test has named the type, and a string is the value's text already. */
export function toText(value: unknown, type: number, declared: boolean): string | null {
  if (value === null || value === undefined) return null;
  if (typeof value === 'function' || typeof value === 'symbol')
    throw new Error(`PostgreSQL has no value for ${shown(value)}`);
  const isJson = type === JSONB || type === JSON_TYPE;
  if (typeof value === 'string' && (declared || !isJson)) {
    if (value.includes('\0')) throw new Error(`PostgreSQL's text cannot hold a zero byte, as ${shown(value)} does`);
    return value;
  }
  if (isJson) return JSON.stringify(value);
  if (typeof value === 'boolean') return value ? 't' : 'f';
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  if (isBytes(value)) return `\\x${Buffer.from(value).toString('hex')}`;
  if (types.isDate(value)) return value.toISOString().replace('T', ' ').replace('Z', '+00');
  if (!Array.isArray(value)) return JSON.stringify(value);
  const element = ARRAY_TYPES.find(([, array]) => array === type)?.[0] ?? TEXT;
  const items = value.map((item: unknown) => {
    const text = toText(item, Array.isArray(item) ? type : element, true);
    return text === null ? 'NULL' : Array.isArray(item) ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;
  });
  return `{${items.join()}}`;
}

/** For a client that asks for the binary format. */
export function toBinary(text: string, type: number): Buffer {
  const fixed = Buffer.alloc(8);
  if (type === TEXT || type === VARCHAR || type === JSON_TYPE) return Buffer.from(text);
  if (type === JSONB) return Buffer.from(`\x01${text}`);
  if (type === BOOL) return Buffer.of(Number(text === 't'));
  if (type === BYTEA || type === UUID) return Buffer.from(text.replace(/^\\x|-/g, ''), 'hex');
  if (type === FLOAT8) fixed.writeDoubleBE(Number(text));
  else if (type === FLOAT4) fixed.writeFloatBE(Number(text), 4);
  else if (type === TIMESTAMPTZ)
    fixed.writeBigInt64BE(BigInt(Date.parse(text.replace(/([+-]\d\d)$/, '$1:00')) - EPOCH) * 1000n);
  else if (WHOLE.has(type)) fixed.writeBigInt64BE(BigInt(text));
  else throw new Error(`the client asks for the type ${type} in the binary format, which is not known here`);
  return fixed.subarray(-SIZES[type]!);
}

/** A parameter in the binary format, as the text that it would otherwise have been. */
export function fromBinary(bytes: Buffer, type: number): string {
  if (type === TEXT || type === VARCHAR || type === JSON_TYPE) return bytes.toString();
  if (type === JSONB) return bytes.toString('utf8', 1);
  if (bytes.length === SIZES[type]) {
    if (type === BOOL) return bytes[0] ? 't' : 'f';
    if (WHOLE.has(type)) return String(type === INT8 ? bytes.readBigInt64BE() : bytes.readIntBE(0, bytes.length));
    if (type === FLOAT4 || type === FLOAT8) return String(type === FLOAT4 ? bytes.readFloatBE() : bytes.readDoubleBE());
    if (type === UUID) return bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
    const time = new Date(Number(bytes.readBigInt64BE() / 1000n) + EPOCH);
    if (!Number.isNaN(time.getTime())) return toText(time, type, true)!;
  }
  return `\\x${bytes.toString('hex')}`;
}
