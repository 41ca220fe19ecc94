import { types } from 'node:util';
import { integer, listOf, usageError, wrongValue } from '../support/usage';

/** A string (as UTF-8), a Buffer or Uint8Array, or an array of numbers from 0 to 255. */
export type Bytes = string | Uint8Array | readonly number[];

export const NO_BYTES: Buffer = Buffer.alloc(0);

const checkByteList = listOf(integer(0, 255));

export function isBytes(value: unknown): value is Bytes {
  if (typeof value === 'string' || types.isUint8Array(value)) return true;
  return (
    Array.isArray(value) &&
    !value.includes(undefined) &&
    value.every((item) => Number.isInteger(item) && item >= 0 && item <= 255)
  );
}

/** Always a copy, so that a caller who reuses a buffer cannot change a script or the log. */
export function toBuffer(value: unknown, name: string): Buffer {
  if (typeof value === 'string') return Buffer.from(value);
  if (types.isUint8Array(value)) return Buffer.from(value);
  if (!Array.isArray(value)) throw wrongValue(name, 'a string, a Buffer or an array of numbers from 0 to 255', value);
  checkByteList(value, name);
  return Buffer.from(value as number[]);
}

export function refuseEmpty(bytes: Buffer, name: string): Buffer {
  if (bytes.length === 0) throw usageError(`${name} must hold at least one byte`);
  return bytes;
}
