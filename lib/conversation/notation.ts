// The notation of transcripts and recordings. Users store both, so what this file writes must not change.
import { isUtf8 } from 'node:buffer';
import { type BytePattern, slicePattern } from '../bytes/byte-pattern';
import { quote } from '../support/text';
import type { CloseType, DataType, Incident } from './events';

const TEXT_ROW_BYTES = 96;
const BINARY_ROW_WIDTH = 96;
const SHORTEST_QUOTED_RUN = 4;
const HEX_PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

export const SPEAKERS: Record<DataType, string> = { received: 'client', sent: 'server' };

const CLOSES: Record<CloseType, string> = {
  'client-closed': 'client  closed',
  'client-reset': 'client  reset',
  'server-closed': 'server  closed',
  'server-reset': 'server  reset',
};

export function isPrintableAscii(byte: number | undefined): boolean {
  return byte !== undefined && byte >= 0x20 && byte < 0x7f;
}

/** UTF-8 with no control bytes but tab, CR and LF. */
export function isText({ bytes, wildcards }: BytePattern): boolean {
  if (wildcards?.includes(1) || !isUtf8(bytes)) return false;
  return bytes.every((byte) => (byte >= 0x20 && byte !== 0x7f) || byte === 0x0a || byte === 0x0d || byte === 0x09);
}

/** Moves back from `offset` to the start of the UTF-8 character there. */
export function characterStart(bytes: Buffer, offset: number): number {
  let start = offset;
  while (start > 0 && offset - start < 3 && ((bytes[start] ?? 0) & 0xc0) === 0x80) start--;
  return start;
}

export function hexPair({ bytes, wildcards }: BytePattern, at: number): string {
  return wildcards?.[at] ? '??' : HEX_PAIRS[bytes[at]!]!;
}

function textRows(bytes: Buffer): string[] {
  const rows = [];
  for (let from = 0; from < bytes.length;) {
    const longest = bytes.subarray(from, characterStart(bytes, from + TEXT_ROW_BYTES));
    const size = longest.indexOf(0x0a) + 1 || longest.length;
    rows.push(quote(longest.toString('utf8', 0, size)));
    from += size;
  }
  return rows;
}

function binaryRows(pattern: BytePattern): string[] {
  const { bytes, wildcards } = pattern;
  const rows = [];
  let row: string[] = [];
  let width = 0;
  for (let from = 0; from < bytes.length;) {
    let to = from;
    while (to - from < BINARY_ROW_WIDTH && isPrintableAscii(bytes[to]) && !wildcards?.[to]) to++;
    const quoted = to - from >= SHORTEST_QUOTED_RUN;
    const token = quoted ? quote(bytes.toString('latin1', from, to)) : hexPair(pattern, from);
    if (width > 0 && width + token.length > BINARY_ROW_WIDTH) {
      rows.push(row.join(' '));
      row = [];
      width = 0;
    }
    row.push(token);
    width += token.length + 1;
    from = quoted ? to : from + 1;
  }
  return [...rows, row.join(' ')];
}

/** Text as quoted lines; anything else as hex pairs, with its readable stretches quoted. */
export function dataRows(pattern: BytePattern): string[] {
  return isText(pattern) ? textRows(pattern.bytes) : binaryRows(pattern);
}

/** The start of the bytes, on one line. */
export function excerpt(pattern: BytePattern, longest = 60): string {
  const { length } = pattern.bytes;
  const start = slicePattern(pattern, 0, characterStart(pattern.bytes, longest));
  const text = isText(start) ? quote(start.bytes.toString()) : binaryRows(start).join(' ');
  return start.bytes.length < length ? `${text}… (${length} bytes)` : text;
}

export function dataLine(connection: number, type: DataType, row: string): string {
  return `#${connection} ${SPEAKERS[type]}  ${row}`;
}

export function eventLine(connection: number, event: Incident): string {
  switch (event.type) {
    case 'refused':
      return 'a connection was refused';
    case 'connected':
      return `#${connection} connected`;
    case 'tls':
      return `#${connection} TLS started`;
    case 'tls-failed':
      return `#${connection} TLS failed: ${event.text}`;
    case 'note':
      return `#${connection} note: ${event.text}`;
    default:
      return `#${connection} ${CLOSES[event.type]}`;
  }
}
