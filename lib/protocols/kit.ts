// What the built-in protocols share. Beside this, they use only what the package exports.
import { isUtf8 } from 'node:buffer';
import { inspect, types } from 'node:util';

import { describesJson } from '../bytes/protocol/json-patterns';
import { values } from './values';

export type {
  Input,
  Output,
  OutputDetails,
  ProtocolDefinition,
  Reading,
  Request,
  Session,
  SessionContext,
  UpstreamReply,
  Violation,
} from '../bytes/protocol/definition';
export type { Tagged } from '../bytes/protocol/tagged';

/** The part of the public `protocol` that a definition needs. The rest of it loads the definitions. */
export const protocol = values;

export const NOTHING = Buffer.alloc(0);
export const { isNativeError: isError, isUint8Array: isBytes } = types;

export function textOrBytes(bytes: Buffer): string | Buffer {
  return isUtf8(bytes) ? bytes.toString() : Buffer.from(bytes);
}

/** Whether it is an object with fields, and no list, bytes or error. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** A value, short enough for an error's message. */
export function shown(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Infinity, maxArrayLength: 6, maxStringLength: 60 });
}

/** Throws unless `value` is an object with none but these fields. */
export function onlyFields(
  value: unknown,
  fields: readonly string[],
  what: string,
): asserts value is Record<string, unknown> {
  if (!isRecord(value)) throw new Error(`${what} is an object with ${fields.join(', ')}, not ${shown(value)}`);
  const stranger = Object.keys(value).find((key) => !fields.includes(key));
  if (stranger !== undefined) throw new Error(`${what} has no field ${shown(stranger)}. It has ${fields.join(', ')}`);
}

/**
 * A pattern for a field that is text or bytes. A number stands for its digits, an object or an array is for its JSON,
 * and what could never match throws.
 */
export function textPattern(value: unknown, what: string): unknown {
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  const isForText =
    ['string', 'function', 'undefined'].includes(typeof value) || isBytes(value) || types.isRegExp(value);
  if (isForText || isRecord(value) || Array.isArray(value)) return value;
  throw noTextMatches(value, what);
}

// No client puts JSON in these, so an object or an array there is a mistake.
const NEVER_JSON = ['method', 'url', 'query', 'type', 'user', 'database', 'cmd', 'topic', 'verb', 'from'];

/** As `textPattern`, for a field that is never JSON. */
export function plainTextPattern(value: unknown, what: string): unknown {
  if (describesJson(value)) throw noTextMatches(value, what);
  return textPattern(value, what);
}

function noTextMatches(value: unknown, what: string): Error {
  return new Error(
    `${what} is text or bytes, so none can match ${shown(value)}. Give its text, a RegExp or a function`,
  );
}

/** The pattern, with `textPattern` applied to those of these fields that it has. */
export function withTextFields(pattern: Record<string, unknown>, fields: readonly string[]): Record<string, unknown> {
  const entries = Object.entries(pattern);
  const asText = (value: unknown, key: string): unknown =>
    NEVER_JSON.includes(key) ? plainTextPattern(value, key) : textPattern(value, key);
  return Object.fromEntries(entries.map(([key, value]) => [key, fields.includes(key) ? asText(value, key) : value]));
}

/** Whether a log-in is good. With no password set, any is. */
export function admits(
  wanted: { user?: string; password?: string },
  user: unknown,
  password: string | Buffer | undefined,
): boolean {
  if (wanted.password === undefined) return true;
  return (
    (wanted.user ?? user) === user &&
    password !== undefined &&
    Buffer.from(password).equals(Buffer.from(wanted.password))
  );
}
