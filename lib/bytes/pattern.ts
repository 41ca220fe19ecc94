import { types } from 'node:util';
import { isThenable, realm } from '../support/realm';
import { messageOf, show } from '../support/text';
import { usageError, wrongValue } from '../support/usage';
import { type BytePattern, type HexPattern, matchesWhole, toBytePattern } from './byte-pattern';
import type { Bytes } from './bytes';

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
  | { readonly kind: 'regexp'; readonly regexp: RegExp }
  | { readonly kind: 'predicate'; readonly test: (message: unknown) => unknown }
  | { readonly kind: 'asymmetric'; readonly value: AsymmetricMatcher }
  // Whether [1, 2] is bytes or a value depends on what the framing decodes, so both readings are kept.
  | { readonly kind: 'literal'; readonly value: unknown; readonly bytes?: BytePattern; readonly notBytes?: string };

export type PatternMatch = boolean | RegExpMatchArray;

/** Jest's recursive equality, handed in by the environment. */
export type Equality = (received: unknown, expected: unknown) => boolean;

function isAsymmetricMatcher(value: unknown): value is AsymmetricMatcher {
  return typeof (value as AsymmetricMatcher | null | undefined)?.asymmetricMatch === 'function';
}

export function toPattern(value: unknown, kind: MessageKind, name: string): Pattern {
  if (types.isRegExp(value)) return { kind: 'regexp', regexp: new realm.RegExp(value) };
  if (isAsymmetricMatcher(value)) return { kind: 'asymmetric', value };
  if (typeof value === 'function') return { kind: 'predicate', test: value as (message: unknown) => unknown };
  if (value === undefined) throw wrongValue(name, 'bytes, a RegExp, an asymmetric matcher or a predicate', value);
  if (kind === 'frame') {
    try {
      return { kind: 'literal', value, bytes: toBytePattern(value, name) };
    } catch (error) {
      return { kind: 'literal', value, notBytes: messageOf(error) };
    }
  }
  const bytes = toBytePattern(value, name);
  if (bytes.bytes.includes('\n')) {
    throw usageError(`${name} ${show(value)} holds a line feed, so no line can match it. Leave the line ending out`);
  }
  return { kind: 'literal', value, bytes };
}

function asBuffer(message: unknown): Buffer | undefined {
  if (Buffer.isBuffer(message)) return message;
  return types.isUint8Array(message) ? Buffer.from(message) : undefined;
}

function textOf(message: unknown): string {
  return typeof message === 'string' ? message : (asBuffer(message)?.toString() ?? JSON.stringify(message) ?? '');
}

/** A message as the user's functions get it. Bytes are copied, because the original is part of the log. */
export function present(message: unknown, kind: MessageKind | 'bytes'): unknown {
  if (!Buffer.isBuffer(message)) return message;
  return kind === 'line' ? message.toString() : Buffer.from(message);
}

function wantsText(matcher: AsymmetricMatcher): boolean {
  return (matcher as { getExpectedType?(): string }).getExpectedType?.() === 'string';
}

/** Throws what a predicate throws. */
export function matchPattern(pattern: Pattern, message: unknown, kind: MessageKind, equals: Equality): PatternMatch {
  switch (pattern.kind) {
    case 'regexp':
      pattern.regexp.lastIndex = 0;
      return pattern.regexp.exec(textOf(message)) ?? false;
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
