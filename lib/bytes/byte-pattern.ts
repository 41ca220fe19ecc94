import { toBuffer } from './bytes';

/** Expected bytes. Where `wildcards` holds a 1, any byte will do. */
export interface BytePattern {
  readonly bytes: Buffer;
  readonly wildcards?: Buffer;
}

// Registered, so that a second copy of this module knows the first one's patterns.
const PATTERN: unique symbol = Symbol.for('jest-environment-tcp.hexPattern');

/** What `hexPattern()` gives. */
export interface HexPattern {
  readonly [PATTERN]: unknown;
}

export function makeHexPattern(pattern: BytePattern): HexPattern {
  return { [PATTERN]: pattern };
}

export function isHexPattern(value: unknown): value is HexPattern {
  return (value as HexPattern | null | undefined)?.[PATTERN] !== undefined;
}

export function toBytePattern(value: unknown, name: string): BytePattern {
  return isHexPattern(value) ? (value[PATTERN] as BytePattern) : { bytes: toBuffer(value, name) };
}

/** The first offset at which `data` departs from the pattern, as far as both go; or -1. */
export function firstDifference({ bytes, wildcards }: BytePattern, data: Buffer, from = 0): number {
  const end = Math.min(bytes.length, data.length);
  if (end - from > 64 && bytes.compare(data, from, end, from, end) === 0) return -1;
  for (let at = from; at < end; at++) {
    if (bytes[at] !== data[at] && !wildcards?.[at]) return at;
  }
  return -1;
}

export function matchesWhole(pattern: BytePattern, data: Buffer): boolean {
  return pattern.bytes.length === data.length && firstDifference(pattern, data) === -1;
}

export function slicePattern({ bytes, wildcards }: BytePattern, from: number, to?: number): BytePattern {
  return { bytes: bytes.subarray(from, to), wildcards: wildcards?.subarray(from, to) };
}

export function longestLiteralRun({ bytes, wildcards }: BytePattern): [from: number, to: number] {
  let longest: [number, number] = [0, 0];
  for (let from = 0; from < bytes.length;) {
    const wildcard = wildcards?.indexOf(1, from) ?? -1;
    const to = wildcard === -1 ? bytes.length : wildcard;
    if (to - from > longest[1] - longest[0]) longest = [from, to];
    from = to + 1;
  }
  return longest;
}

/** Where the pattern first stands in `data`, or -1. */
export function findPattern(pattern: BytePattern, data: Buffer): number {
  const [from, to] = longestLiteralRun(pattern);
  const anchor = pattern.bytes.subarray(from, to);
  for (let start = 0; start + pattern.bytes.length <= data.length; start++) {
    start = data.indexOf(anchor, start + from) - from;
    if (start < 0) return -1;
    if (matchesWhole(pattern, data.subarray(start, start + pattern.bytes.length))) return start;
  }
  return -1;
}
