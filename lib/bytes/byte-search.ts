import { type BytePattern, findPattern, longestLiteralRun, matchesWhole } from './byte-pattern';
import type { ByteStream } from './byte-stream';

// The stream is read a part at a time, so that a search costs no memory to speak of.
const PART = 256 * 1024;
// Up to this size, reading the overlap again for each new chunk costs less than a search written in JavaScript.
const SHORT_PATTERN = 256;

/** For each length of `anchor`'s start, the length of the longest shorter start that also ends it (Knuth, Morris, Pratt). */
function bordersOf(anchor: Buffer): Int32Array {
  const borders = new Int32Array(anchor.length + 1);
  for (let at = 1, border = 0; at < anchor.length; at++) {
    while (border > 0 && anchor[at] !== anchor[border]) border = borders[border]!;
    if (anchor[at] === anchor[border]) border++;
    borders[at + 1] = border;
  }
  return borders;
}

const bordersByPattern = new WeakMap<BytePattern, Int32Array>();
let scratch: Buffer | undefined;

/** Finds a pattern in a growing stream, in linear time. Each call goes on where the last one stopped. */
export class ByteSearch {
  /** No occurrence starts before this. */
  #earliest = 0;
  #scanned = 0;
  #anchorMatched = 0;
  readonly #anchor: [from: number, to: number];

  constructor(
    private readonly stream: ByteStream,
    private readonly pattern: BytePattern,
  ) {
    this.#anchor = longestLiteralRun(pattern);
  }

  /** The offset of the next occurrence that does not overlap the last, or -1 while there is none. */
  next(): number {
    const { length } = this.pattern.bytes;
    const at = length <= SHORT_PATTERN || this.#anchor[1] === 0 ? this.#nextShort() : this.#nextLong();
    if (at !== -1) this.#earliest = at + length;
    return at;
  }

  #read(from: number, to: number): Buffer {
    if (to - from <= 2 * SHORT_PATTERN || to - from > PART) return this.stream.slice(from, to);
    this.stream.copy(from, to, (scratch ??= Buffer.allocUnsafe(PART)), 0);
    return scratch.subarray(0, to - from);
  }

  #nextShort(): number {
    const { stream, pattern } = this;
    const { length } = pattern.bytes;
    // The parts grow, so that many occurrences close together do not each copy a large one.
    for (let part = 2 * length; this.#earliest + length <= stream.length; part *= 2) {
      const to = Math.min(stream.length, this.#earliest + Math.max(2 * length, Math.min(part, PART)));
      const at = findPattern(pattern, this.#read(this.#earliest, to));
      if (at !== -1) return this.#earliest + at;
      this.#earliest = to - length + 1;
    }
    return -1;
  }

  #nextLong(): number {
    const { stream, pattern } = this;
    const [anchorFrom, anchorTo] = this.#anchor;
    const anchor = pattern.bytes.subarray(anchorFrom, anchorTo);
    const borders = bordersByPattern.get(pattern) ?? bordersOf(anchor);
    bordersByPattern.set(pattern, borders);
    // An anchor that ends later leaves no room for the rest of the pattern.
    const end = stream.length - (pattern.bytes.length - anchorTo);
    while (this.#scanned < end) {
      const part = this.#read(this.#scanned, Math.min(end, this.#scanned + Math.min(PART, 4 * anchor.length)));
      let matched = this.#anchorMatched;
      for (let at = 0; at < part.length; at++) {
        while (matched > 0 && part[at] !== anchor[matched]) matched = borders[matched]!;
        if (part[at] !== anchor[matched] || ++matched < anchor.length) continue;
        matched = borders[matched]!;
        const start = this.#scanned + at + 1 - anchorTo;
        if (start < this.#earliest) continue;
        if (pattern.wildcards && !matchesWhole(pattern, stream.slice(start, start + pattern.bytes.length))) continue;
        this.#scanned += at + 1;
        this.#anchorMatched = matched;
        return start;
      }
      this.#scanned += part.length;
      this.#anchorMatched = matched;
    }
    return -1;
  }
}
