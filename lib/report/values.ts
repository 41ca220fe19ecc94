// Printing and comparing of values that are not bytes.
import { stripVTControlCharacters, types } from 'node:util';
import type * as MatcherUtils from 'jest-matcher-utils';
import { isAsymmetricMatcher } from '../bytes/pattern';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { fieldFits, fits } from '../bytes/protocol/match';
import { tagOf } from '../bytes/protocol/tagged';
import { withoutPasswords } from '../conversation/passwords';
import type { Secrets } from '../conversation/secrets';
import { isLiteral, setField } from '../support/copy';
import { printable, shorten } from '../support/text';
import { expectedLine, receivedLine } from './compare';

const LONGEST_DIFF = 60;
const DEEPEST_DIFF = 32;
const LONGEST_LINE = 300;
const FITS_A_GLANCE = 60;

// Loaded on first use: most tests pass.
export const matcherUtils = (): typeof MatcherUtils => require('jest-matcher-utils') as typeof MatcherUtils;

// Jest would double the backslash of each escape that we write. No other NUL is left in an escaped string.
const STAND_IN = '\0';

function escapeOnce(text: string): string {
  const parts = text.split('\\').map((part) => printable(part).replaceAll('\\', STAND_IN));
  return parts.join('\\');
}

function restoreEscapes(printed: string): string {
  return printed.replaceAll(STAND_IN, '\\');
}

/** Jest prints strings as they are, so each one inside a value is escaped first. */
function defused(value: unknown, secrets?: Secrets, depth = 0): unknown {
  if (typeof value === 'string') return escapeOnce(secrets?.scrub(value) ?? value);
  if (typeof value !== 'object' || value === null || types.isRegExp(value) || types.isDate(value)) return value;
  if (types.isUint8Array(value)) return secrets?.mask(Buffer.from(value)) ?? value;
  if (isAsymmetricMatcher(value)) return value;
  if (depth > DEEPEST_DIFF) return '…';
  const defuse = (inner: unknown): unknown => defused(inner, secrets, depth + 1);
  if (Array.isArray(value)) return Array.from(value, defuse);
  if (types.isMap(value)) return new Map(Array.from(value, ([key, item]) => [defuse(key), defuse(item)]));
  if (types.isSet(value)) return new Set(Array.from(value, defuse));
  if (types.isNativeError(value))
    return { name: defuse(value.name), message: defuse(value.message), ...(defuse({ ...value }) as object) };
  const fields = {};
  // Jest would take a client's field of this name for a sign of its own matchers.
  for (const [key, field] of Object.entries(value))
    setField(fields, key === '$$typeof' ? `${key} ` : (defuse(key) as string), defuse(field));
  return fields;
}

export function stringify(value: unknown): string {
  return restoreEscapes(matcherUtils().stringify(defused(value)));
}

export function diffValues(expected: unknown, received: unknown, secrets?: Secrets): string[] {
  const diff = matcherUtils().printDiffOrStringify(
    defused(expected, secrets),
    defused(received, secrets),
    'Expected',
    'Received',
    false,
  );
  const lines = restoreEscapes(diff)
    .split('\n', LONGEST_DIFF + 1)
    .map((line) => (line.length > LONGEST_LINE ? shorten(stripVTControlCharacters(line), LONGEST_LINE) : line));
  return lines.length > LONGEST_DIFF ? [...lines.slice(0, LONGEST_DIFF), '…'] : lines;
}

type Path = (string | number)[];

/** The paths at which a protocol's message departs from a pattern. A function in the pattern is not run again. */
function* differences(wanted: unknown, got: unknown, path: Path = []): Generator<Path> {
  const lists = Array.isArray(wanted) && Array.isArray(got);
  if (lists || (isLiteral(wanted) && isLiteral(got) && !tagOf(wanted) && !isAsymmetricMatcher(wanted))) {
    const keys = lists ? [...(wanted.length > got.length ? wanted : got).keys()] : Object.keys(wanted);
    for (const key of keys) yield* differences((wanted as never)[key], (got as never)[key], [...path, key]);
  } else if (typeof wanted !== 'function' && !(path.length > 0 ? fieldFits : fits)(wanted, got)) yield path;
}

/** Two messages, each on a line, and where they part if that is not plain to see. */
export function compareValues(
  pattern: unknown,
  message: unknown,
  write: (value: unknown) => string,
  protocol: DefinedProtocol,
): string[] {
  const [expected, received] = [write(pattern), write(message)];
  const lines = [expectedLine(shorten(expected, LONGEST_LINE)), receivedLine(shorten(received, LONGEST_LINE))];
  if (expected !== received && Math.max(expected.length, received.length) <= FITS_A_GLANCE) return lines;
  const [path] = differences(pattern, message);
  if (!path?.length) return lines;
  const at = (value: unknown): string =>
    write(path.reduce((inner, key) => (inner as never)?.[key], withoutPasswords(value, protocol)));
  const [wanted, got] = [at(pattern), at(message)];
  let same = 0;
  while (same < wanted.length && wanted[same] === got[same]) same++;
  const near = (text: string): string =>
    same > FITS_A_GLANCE ? `…${shorten(text.slice(same - 30), 90)}` : shorten(text, 120);
  const where = path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${printable(key)}`)).join('');
  return [...lines, `They differ in ${where.replace(/^\./, '')}: expected ${near(wanted)}, received ${near(got)}`];
}
