// Reads a client's commands, as arrays or inline.
import { type Input, type Reading, textOrBytes } from '../kit';
import { readBlob } from './resp';
import type { RedisCommand } from './types';

const MOST_WORDS = 1024 * 1024;
const LONGEST_WORD = 512 * 1024 * 1024;
const LONGEST_NUMBER = 32;
const [CR, LF, STAR, DOLLAR, ZERO, NINE] = [0x0d, 0x0a, 0x2a, 0x24, 0x30, 0x39];

/** A number as Redis reads one: no plus, no space and no leading zero. */
export const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/;

// `\s` would also match bytes of UTF-8, such as the second of "à".
const SPACES = /[ \t\v\f\r]*/y;
const INLINE_WORD =
  /([^ \t\r"']*)(?:(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\'|\\(?!'))*)')(?=[ \t\v\f\r]|$)|(?=[ \t\r]|$))/sy;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', a: '\x07' };

function protocolError(reason: string): Buffer {
  return Buffer.from(`-ERR Protocol error: ${reason.replace(/[\r\n]/g, ' ')}\r\n`, 'latin1');
}

/** The number after "*" or "$". Redis takes any negative count of words for none. */
function* readLength(input: Input, kind: 'multibulk' | 'bulk'): Reading<number> {
  const start = input.offset;
  const text = (yield* input.line(LONGEST_NUMBER)).toString('latin1');
  const length = INTEGER.test(text) ? Number(text) : NaN;
  const isInRange = kind === 'bulk' ? length >= 0 && length <= LONGEST_WORD : length <= MOST_WORDS;
  if (isInRange && input.offset - start === text.length + 2) return length;
  const range = kind === 'bulk' ? `0 to ${LONGEST_WORD}` : `-1 to ${MOST_WORDS}`;
  const wanted = isInRange ? 'CRLF after a length' : `a length from ${range}`;
  return input.fail(wanted, start, protocolError(`invalid ${kind} length`));
}

function* readArray(input: Input): Reading<Buffer[]> {
  const words = [];
  yield* input.byte();
  for (let left = yield* readLength(input, 'multibulk'); left > 0; left--) {
    const mark = yield* input.byte();
    if (mark !== DOLLAR) {
      const answer = protocolError(`expected '$', got '${String.fromCharCode(mark)}'`);
      input.fail('"$", which starts an argument', undefined, answer);
    }
    words.push(yield* readBlob(input, yield* readLength(input, 'bulk')));
  }
  return words;
}

function withoutEscapes(text: string): string {
  return text.replace(/\\(?:x([\da-fA-F]{2})|(.))/gs, (_, hex: string | undefined, letter: string) =>
    hex ? String.fromCharCode(parseInt(hex, 16)) : (ESCAPES[letter] ?? letter),
  );
}

function afterSpaces(text: string, from: number): number {
  SPACES.lastIndex = from;
  SPACES.test(text);
  return SPACES.lastIndex;
}

function* readInline(input: Input): Reading<Buffer[]> {
  const first = String.fromCharCode(yield* input.peek());
  if (!/[a-z \t\v\f\r\n"']/i.test(first)) input.fail('"*", or the name of an inline command');
  const text = (yield* input.line()).toString('latin1');
  if (text.includes('\0')) input.fail('an inline command with no zero byte');
  const words = [];
  for (let at = afterSpaces(text, 0); at < text.length; at = afterSpaces(text, INLINE_WORD.lastIndex)) {
    INLINE_WORD.lastIndex = at;
    const [, bare = '', double = '', single = ''] =
      INLINE_WORD.exec(text) ??
      input.fail('balanced quotes in an inline command', undefined, protocolError('unbalanced quotes in request'));
    words.push(Buffer.from(bare + withoutEscapes(double) + single.replaceAll("\\'", "'"), 'latin1'));
  }
  return words;
}

/** Redis folds the case of ASCII letters only. */
export function upperCase(word: string | Buffer | undefined): string {
  return String(word ?? '').replace(/[a-z]+/g, (letters) => letters.toUpperCase());
}

/** None for an empty line or an empty array, which Redis skips. */
export function* readCommand(input: Input): Reading<RedisCommand | undefined> {
  const isArray = (yield* input.peek()) === STAR;
  const [first, ...rest] = isArray ? yield* readArray(input) : yield* readInline(input);
  if (!first) return undefined;
  const name = upperCase(first);
  if (!isArray && (name === 'POST' || name === 'HOST:')) input.refuse({ rule: 'a Redis client does not speak HTTP' });
  return [name, ...rest.map(textOrBytes)];
}

/** The usual case, at once: a whole command of short ASCII words. Anything else is left to `readCommand`. */
export function cutCommand(bytes: Buffer): { command: RedisCommand; size: number } | undefined {
  let at = 0;
  const endsLine = (): boolean => bytes[at++] === CR && bytes[at++] === LF;
  const countAfter = (mark: number): number => {
    let count = 0;
    if (bytes[at++] !== mark || bytes[at] === ZERO) return 0;
    for (const last = at + 3; at < last && bytes[at]! >= ZERO && bytes[at]! <= NINE; at++)
      count = count * 10 + bytes[at]! - ZERO;
    return endsLine() ? count : 0;
  };
  const words = [];
  for (let left = countAfter(STAR); left > 0; left--) {
    const size = countAfter(DOLLAR);
    const from = at;
    while (at < from + size && bytes[at]! < 0x80) at++;
    if (size === 0 || at < from + size || !endsLine()) return undefined;
    words.push(bytes.toString('latin1', from, from + size));
  }
  if (words.length === 0) return undefined;
  words[0] = words[0]!.toUpperCase();
  return { command: words as RedisCommand, size: at };
}
