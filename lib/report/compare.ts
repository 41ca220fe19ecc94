import { colours } from './colours';
import { type BytePattern, firstDifference, slicePattern } from '../bytes/byte-pattern';
import { characterStart, hexPair, isPrintableAscii, isText } from '../conversation/notation';
import { escapeForQuotes } from '../support/text';

const EXPECTED = 'Expected: ';
const RECEIVED = 'Received: ';
const INDENT = ' '.repeat(EXPECTED.length);
const TEXT_BEFORE = 32;
const TEXT_AFTER = 40;
const ROW = 16;
// Characters that a terminal draws two columns wide.
const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60\p{Emoji_Presentation}]/gu;

/** Where the two part: the first wrong byte, or the end of the shorter. */
export function differenceOffset(expected: BytePattern, received: Buffer): number {
  const offset = firstDifference(expected, received);
  return offset === -1 ? Math.min(expected.bytes.length, received.length) : offset;
}

function textAround(pattern: BytePattern, from: number, offset: number): string | undefined {
  const { bytes } = pattern;
  const to = characterStart(bytes, offset + TEXT_AFTER);
  const part = slicePattern(pattern, from, to);
  if (!isText(part)) return undefined;
  const rest = to < bytes.length ? `… (${bytes.length} bytes)` : '';
  return `${from > 0 ? '…' : ''}"${escapeForQuotes(part.bytes.toString())}"${rest}`;
}

function compareText(expected: BytePattern, received: Buffer, offset: number): string[] | undefined {
  const from = characterStart(expected.bytes, Math.max(0, offset - TEXT_BEFORE));
  const wanted = textAround(expected, from, offset);
  const got = textAround({ bytes: received }, from, offset);
  if (wanted === undefined || got === undefined) return undefined;
  if (received.length === 0 && expected.bytes.length > 0) return [expectedLine(wanted), receivedLine('nothing')];
  const same = escapeForQuotes(received.toString('utf8', from, characterStart(received, offset)));
  const column = [...same.replace(WIDE, '..')].length + (from > 0 ? 2 : 1);
  return [expectedLine(wanted), receivedLine(got), `${INDENT}${' '.repeat(column)}${colours().red('^')}`];
}

function hexRows(pattern: BytePattern, from: number, to: number, digits: number): string[] {
  const { bytes, wildcards } = pattern;
  const rows = [];
  for (let start = from; start < Math.min(to, bytes.length); start += ROW) {
    const offsets = Array.from({ length: Math.min(ROW, bytes.length - start) }, (_, index) => start + index);
    const pairs = offsets.map((at) => hexPair(pattern, at)).join(' ');
    const text = offsets.map((at) => (isPrintableAscii(bytes[at]) && !wildcards?.[at] ? bytes[at]! : 0x2e));
    rows.push(
      `${start.toString(16).padStart(digits, '0')}  ${pairs.padEnd(ROW * 3)} |${String.fromCharCode(...text)}|`,
    );
  }
  return to < bytes.length ? [...rows, `… (${bytes.length} bytes)`] : rows;
}

function compareHex(expected: BytePattern, received: Buffer, offset: number): string[] {
  const rowStart = offset - (offset % ROW);
  const from = Math.max(0, rowStart - ROW);
  const to = rowStart + 2 * ROW;
  const digits = Math.max(4, to.toString(16).length);
  const block = (label: string, paint: (text: string) => string, pattern: BytePattern): string[] => {
    const rows = hexRows(pattern, from, to, digits);
    return (rows.length > 0 ? rows : ['nothing']).map((row, index) => (index === 0 ? label : INDENT) + paint(row));
  };
  const got = block(RECEIVED, colours().red, { bytes: received });
  const caret = `${INDENT}${' '.repeat(digits + 2 + (offset % ROW) * 3)}${colours().red('^^')}`;
  if (received.length > 0) got.splice((rowStart - from) / ROW + 1, 0, caret);
  return [...block(EXPECTED, colours().green, expected), ...got];
}

/** Expected above received, cut around their first difference, with a caret under it. */
export function compareBytes(expected: BytePattern, received: Buffer, offset: number): string[] {
  return compareText(expected, received, offset) ?? compareHex(expected, received, offset);
}

export function expectedLine(text: string): string {
  return EXPECTED + colours().green(text);
}

export function receivedLine(text: string): string {
  return RECEIVED + colours().red(text);
}

/** Several values under one label, one a line. */
export function listed(line: (text: string) => string, items: string[]): string[] {
  if (items.length === 0) return [line('nothing')];
  return items.map((item, index) => (index === 0 ? line(item) : INDENT + line(item).slice(INDENT.length)));
}
