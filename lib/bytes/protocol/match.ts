import { types } from 'node:util';
import { isLiteral } from '../../support/copy';
import { equals } from '../../support/equality';
import { storedFormOf } from '../../support/extras';
import { isHexPattern, matchesWhole, toBytePattern } from '../byte-pattern';
import {
  asBuffer,
  type AsymmetricMatcher,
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
import { containerOf, describesJson, isNumber, isTextOrBytes, parseJson } from './json-patterns';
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

/** Whether an item of a container's sample fits, by Jest's own rules or else by ours for text and bytes. */
function sampleFits(wanted: unknown, got: unknown): boolean {
  if (equals(present(got, 'frame'), wanted)) return true;
  if (isTextOrBytes(got)) return fieldFits(isNumber(wanted) ? String(wanted) : wanted, got);
  if (isAsymmetricMatcher(wanted)) return matcherFits(wanted, got);
  if (!Array.isArray(wanted) || !Array.isArray(got)) return false;
  return wanted.length === got.length && wanted.every((item, at) => sampleFits(item, got[at]));
}

/** Jest would compare a sample with a message's text and bytes as they are, and `.not` would then pass on anything. */
function matcherFits(matcher: AsymmetricMatcher, got: unknown): boolean {
  const container = containerOf(matcher);
  if (container?.kind === 'array' && Array.isArray(got)) {
    return container.sample.every((wanted) => got.some((item) => sampleFits(wanted, item))) !== container.inverse;
  }
  if (container?.kind === 'object' && isLiteral(got)) {
    const has = ([key, wanted]: [string, unknown]): boolean => key in got && sampleFits(wanted, got[key]);
    return Object.entries(container.sample).every(has) !== container.inverse;
  }
  return equals(present(got, wantsText(matcher) ? 'line' : 'frame'), matcher);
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
      Array.isArray(got) &&
      got.length === wanted.length &&
      wanted.every((item, at) => fieldFits(item, got[at], exactly))
    );
  }
  const bytes = typeof got === 'string' ? Buffer.from(got) : asBuffer(got);
  if (types.isRegExp(wanted)) return bytes !== undefined && matchRegExp(wanted, got) !== false;
  if (isAsymmetricMatcher(wanted)) return matcherFits(wanted, got);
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
  return Object.keys(wanted).every((key) => fieldFits(wanted[key], (got as Record<string, unknown>)[key], exactly));
}

/** As `fits`, for what stands inside a message: a pattern that no text can match is tried on the text's JSON. */
export function fieldFits(wanted: unknown, got: unknown, exactly = false): boolean {
  if (typeof wanted !== 'object' || exactly || !isTextOrBytes(got) || !describesJson(wanted))
    return fits(wanted, got, exactly);
  const json = parseJson(got);
  if (json === undefined) return fits(wanted, got);
  // Bytes are an object too, whose `length` a matcher may ask for.
  const fitsAsBytes = containerOf(wanted)?.inverse === false && typeof got !== 'string' && fits(wanted, got);
  return fitsAsBytes || (isAsymmetricMatcher(wanted) ? equals(json.value, wanted) : fits(wanted, json.value));
}

/** A stored recording has a message in the form that it had then. */
function fitsEitherForm(wanted: unknown, message: unknown): boolean {
  if (fits(wanted, message)) return true;
  const stored = storedFormOf(message);
  return stored !== undefined && fits(wanted, stored);
}

/** Throws what a predicate throws, or why the pattern is none for this protocol. */
export function matchMessage(pattern: Pattern, message: unknown, protocol: DefinedProtocol): PatternMatch {
  if (pattern.kind === 'literal') return fitsEitherForm(literalFor(pattern, protocol), message);
  if (pattern.kind === 'asymmetric') return matcherFits(pattern.value, message);
  const text = pattern.kind === 'regexp' ? protocol.definition.text?.(message) : undefined;
  return pattern.kind === 'regexp' && text !== undefined
    ? exec(pattern.regexp, text)
    : matchPattern(pattern, message, 'frame');
}
