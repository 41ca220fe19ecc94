import { types } from 'node:util';
import { isLiteral } from '../../support/copy';
import { equals } from '../../support/equality';
import { isHexPattern, matchesWhole, toBytePattern } from '../byte-pattern';
import {
  asBuffer,
  exec,
  isAsymmetricMatcher,
  matchPattern,
  matchRegExp,
  type Pattern,
  type PatternMatch,
  present,
  wantsText,
} from '../pattern';
import type { DefinedProtocol } from './definition';
import { type Tagged, tagOf } from './tagged';

const prepared = new WeakMap<Pattern, { protocol: DefinedProtocol; value: unknown }>();

/** A literal pattern in the form of the protocol's messages. Throws if none could match it. */
export function literalFor(pattern: Extract<Pattern, { kind: 'literal' }>, protocol: DefinedProtocol): unknown {
  let known = prepared.get(pattern);
  if (known?.protocol !== protocol) {
    const { definition } = protocol;
    const asGiven = !definition.pattern || tagOf(pattern.value) === 'exactly';
    known = { protocol, value: asGiven ? pattern.value : definition.pattern!(pattern.value) };
    prepared.set(pattern, known);
  }
  return known.value;
}

/** Whether it is only a function or an asymmetric matcher, and so passes over routine messages. */
export function isCatchAll({ kind }: Pattern): boolean {
  return kind === 'predicate' || kind === 'asymmetric';
}

/** Whether the parts stand in the text in this order, with anything between them. */
function fitsParts(parts: string[], text: string): boolean {
  if (!text.startsWith(parts[0]!)) return false;
  let at = parts[0]!.length;
  for (const part of parts.slice(1, -1)) {
    const found = text.indexOf(part, at);
    if (found === -1) return false;
    at = found + part.length;
  }
  return text.length - parts.at(-1)!.length >= at && text.endsWith(parts.at(-1)!);
}

/** As `toMatchObject` does, but text equals its bytes, and a RegExp or a matcher may stand anywhere. */
export function fits(wanted: unknown, got: unknown, exactly = false): boolean {
  if (wanted === got) return true;
  if (typeof wanted === 'string') return types.isUint8Array(got) && Buffer.from(wanted).equals(got);
  if (typeof wanted === 'function')
    return matchPattern({ kind: 'predicate', test: wanted as never }, got, 'frame') !== false;
  if (typeof wanted !== 'object' || wanted === null) return Object.is(wanted, got);
  if (Array.isArray(wanted)) {
    return (
      Array.isArray(got) && got.length === wanted.length && wanted.every((item, at) => fits(item, got[at], exactly))
    );
  }
  const bytes = typeof got === 'string' ? Buffer.from(got) : asBuffer(got);
  if (types.isRegExp(wanted)) return bytes !== undefined && matchRegExp(wanted, got) !== false;
  if (isAsymmetricMatcher(wanted)) return equals(present(got, wantsText(wanted) ? 'line' : 'frame'), wanted);
  if (types.isUint8Array(wanted)) return bytes?.equals(wanted) === true;
  if (isHexPattern(wanted)) return bytes !== undefined && matchesWhole(toBytePattern(wanted, ''), bytes);
  if (tagOf(wanted) === 'hidden') return true;
  if (tagOf(wanted) === 'exactly') return fits((wanted as Tagged).value, got, true);
  if (tagOf(wanted) === 'around')
    return bytes !== undefined && fitsParts((wanted as Tagged<string, string[]>).value, bytes.toString());
  if (!isLiteral(wanted)) return equals(got, wanted);
  if (typeof got !== 'object' || got === null || bytes) return false;
  if (exactly && Object.entries(got).some(([key, field]) => field !== undefined && !Object.hasOwn(wanted, key)))
    return false;
  return Object.keys(wanted).every((key) => fits(wanted[key], (got as Record<string, unknown>)[key], exactly));
}

/** Throws what a predicate throws, or why the pattern is none for this protocol. */
export function matchMessage(pattern: Pattern, message: unknown, protocol: DefinedProtocol): PatternMatch {
  if (pattern.kind === 'literal') return fits(literalFor(pattern, protocol), message);
  const text = pattern.kind === 'regexp' ? protocol.definition.text?.(message) : undefined;
  return pattern.kind === 'regexp' && text !== undefined
    ? exec(pattern.regexp, text)
    : matchPattern(pattern, message, 'frame');
}
