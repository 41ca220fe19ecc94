// Which patterns are about the JSON in a text, and not about the text.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { isLiteral } from '../../support/copy';
import { realm } from '../../support/realm';
import { isHexPattern } from '../byte-pattern';
import { isAsymmetricMatcher } from '../pattern';
import { tagOf } from './tagged';

/** `expect.arrayContaining` or `expect.objectContaining`. */
type Container = { inverse: boolean } & (
  { kind: 'array'; sample: unknown[] } | { kind: 'object'; sample: Record<string, unknown> }
);

export function isTextOrBytes(value: unknown): value is string | Uint8Array {
  return typeof value === 'string' || types.isUint8Array(value);
}

export function isNumber(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

export function containerOf(pattern: unknown): Container | undefined {
  if (!isAsymmetricMatcher(pattern) || isLiteral(pattern)) return undefined;
  const { sample, inverse = false } = pattern as { sample?: unknown; inverse?: boolean };
  const name = (pattern as { toString(): string }).toString();
  if (/^Array(Not)?Containing$/.test(name) && Array.isArray(sample)) return { kind: 'array', sample, inverse };
  if (/^Object(Not)?Containing$/.test(name) && isLiteral(sample)) return { kind: 'object', sample, inverse };
  return undefined;
}

/** An object, an array, or an asymmetric matcher for one. */
export function describesJson(pattern: unknown): boolean {
  if (!isAsymmetricMatcher(pattern)) {
    return Array.isArray(pattern) || (isLiteral(pattern) && tagOf(pattern) === undefined && !isHexPattern(pattern));
  }
  const type = (pattern as { getExpectedType?(): string }).getExpectedType?.();
  return containerOf(pattern) !== undefined || type === 'array' || type === 'object';
}

/** Undefined if it is not JSON. The value is of the test's realm, for `expect.any(Array)`. */
export function parseJson(text: string | Uint8Array): { value: unknown } | undefined {
  if (typeof text !== 'string' && !isUtf8(text)) return undefined;
  try {
    return { value: realm.JSON.parse(typeof text === 'string' ? text : Buffer.from(text).toString()) };
  } catch {
    return undefined;
  }
}
