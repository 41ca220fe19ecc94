import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { copyValue } from '../support/copy';
import { equals } from '../support/equality';
import { isThenable, realm } from '../support/realm';
import { messageOf, show } from '../support/text';
import { usageError, wrongValue } from '../support/usage';
import { type BytePattern, type HexPattern, isHexPattern, matchesWhole, toBytePattern } from './byte-pattern';
import { type Bytes, isBytes } from './bytes';
import { needsLineEnding, requiredStart } from './regexp-source';

/** Such as `expect.stringContaining('a')`. */
export interface AsymmetricMatcher {
  asymmetricMatch(other: unknown): boolean;
}

/** What a framing may decode a frame to, other than a function. */
export type FrameValue = object | string | number | boolean | bigint | null;

/** A whole line, without its ending. A RegExp, a matcher or a predicate gets it as a string. */
export type LinePattern = Bytes | HexPattern | RegExp | AsymmetricMatcher | ((line: string) => boolean);

/** A whole frame: bytes, a RegExp on its text, a matcher, a predicate, or a value that equals the decoded frame. */
export type FramePattern<Frame = Buffer> = ((frame: Frame) => boolean) | FrameValue;

export type MessageKind = 'line' | 'frame';

export type Pattern =
  // `start` is what a line must begin with.
  | { readonly kind: 'regexp'; readonly regexp: RegExp; readonly start?: BytePattern }
  | { readonly kind: 'predicate'; readonly test: (message: unknown) => unknown }
  | { readonly kind: 'asymmetric'; readonly value: AsymmetricMatcher }
  // Whether [1, 2] is bytes or a value depends on what the framing decodes, so both readings are kept.
  | { readonly kind: 'literal'; readonly value: unknown; readonly bytes?: BytePattern };

export type PatternMatch = boolean | RegExpMatchArray;

export function isAsymmetricMatcher(value: unknown): value is AsymmetricMatcher {
  return typeof (value as AsymmetricMatcher | null | undefined)?.asymmetricMatch === 'function';
}

function noLineCanMatch(name: string, value: unknown): Error {
  return usageError(`${name} ${show(value)} holds a line feed, so no line can match it. Leave the line ending out`);
}

function toRegExpPattern(value: RegExp, kind: MessageKind, name: string): Pattern {
  const regexp = new realm.RegExp(value);
  if (kind === 'frame') return { kind: 'regexp', regexp };
  if (needsLineEnding(regexp)) throw noLineCanMatch(name, value);
  const start = requiredStart(regexp);
  return { kind: 'regexp', regexp, start: start ? { bytes: Buffer.from(start) } : undefined };
}

export function toPattern(value: unknown, kind: MessageKind, name: string): Pattern {
  if (typeof value === 'string' && (kind === 'frame' || !value.includes('\n'))) {
    return { kind: 'literal', value, bytes: { bytes: Buffer.from(value) } };
  }
  if (types.isRegExp(value)) return toRegExpPattern(value, kind, name);
  if (isAsymmetricMatcher(value)) {
    const { sample, inverse } = value as { sample?: unknown; inverse?: boolean };
    const needsEnding = types.isRegExp(sample)
      ? needsLineEnding(sample)
      : typeof sample === 'string' && /\n/.test(sample);
    if (kind === 'line' && wantsText(value) && !inverse && needsEnding) throw noLineCanMatch(name, sample);
    return { kind: 'asymmetric', value };
  }
  if (typeof value === 'function') return { kind: 'predicate', test: value as (message: unknown) => unknown };
  if (value === undefined) throw wrongValue(name, 'bytes, a RegExp, an asymmetric matcher or a predicate', value);
  if (kind === 'frame')
    return {
      kind: 'literal',
      value: copyValue(value),
      bytes: isBytes(value) || isHexPattern(value) ? toBytePattern(value, name) : undefined,
    };
  const bytes = toBytePattern(value, name);
  if (bytes.bytes.includes('\n')) throw noLineCanMatch(name, value);
  return { kind: 'literal', value: bytes.bytes, bytes };
}

/** Why a literal can match no frame of bytes; nothing if it can. */
export function whyNotBytes(pattern: Pattern, name: string): string | undefined {
  try {
    if (pattern.kind === 'literal' && !pattern.bytes) toBytePattern(pattern.value, name);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export function asBuffer(message: unknown): Buffer | undefined {
  if (Buffer.isBuffer(message)) return message;
  return types.isUint8Array(message) ? Buffer.from(message) : undefined;
}

function jsonOf(message: unknown): string {
  const spell = (_: string, value: unknown): unknown => {
    if (typeof value === 'bigint') return value.toString();
    if (types.isNativeError(value)) return { ...value, message: value.message };
    return types.isMap(value) || types.isSet(value) ? [...value] : value;
  };
  try {
    return JSON.stringify(message, spell) ?? '';
  } catch {
    return show(message);
  }
}

export function exec(regexp: RegExp, text: string): RegExpMatchArray | false {
  regexp.lastIndex = 0;
  return regexp.exec(text) ?? false;
}

/** Bytes that are not UTF-8 are tried as Latin-1 too, so that `/\xff/` finds that byte. */
export function matchRegExp(regexp: RegExp, message: unknown): RegExpMatchArray | false {
  if (typeof message === 'string') return exec(regexp, message);
  const bytes = asBuffer(message);
  if (!bytes) return exec(regexp, jsonOf(message));
  return exec(regexp, bytes.toString()) || (!isUtf8(bytes) && exec(regexp, bytes.toString('latin1')));
}

/** A message as the user's functions get it: a copy, which they may change. */
export function present(message: unknown, kind: MessageKind | 'bytes'): unknown {
  return kind === 'line' && Buffer.isBuffer(message) ? message.toString() : copyValue(message);
}

export function wantsText(matcher: AsymmetricMatcher): boolean {
  return (matcher as { getExpectedType?(): string }).getExpectedType?.() === 'string';
}

/** Throws what a predicate throws. */
export function matchPattern(pattern: Pattern, message: unknown, kind: MessageKind): PatternMatch {
  switch (pattern.kind) {
    case 'regexp':
      return matchRegExp(pattern.regexp, message);
    case 'predicate': {
      const verdict = pattern.test(present(message, kind));
      if (!isThenable(verdict)) return Boolean(verdict);
      verdict.then(undefined, () => undefined);
      throw new Error('it gave a promise, which would match anything. A predicate cannot be async');
    }
    case 'asymmetric':
      return equals(present(message, wantsText(pattern.value) ? 'line' : kind), pattern.value);
    case 'literal': {
      const bytes = asBuffer(message);
      if (bytes) return pattern.bytes !== undefined && matchesWhole(pattern.bytes, bytes);
      if (typeof message === 'string' && pattern.bytes && !Array.isArray(pattern.value)) {
        return matchesWhole(pattern.bytes, Buffer.from(message));
      }
      return equals(message, pattern.value);
    }
  }
}
