import { NO_BYTES } from './bytes';

// A chunk this long is worth an object of its own. Shorter ones are copied into slabs.
const LONG_CHUNK = 4096;
const FIRST_SLAB = 256;
const LARGEST_SLAB = 64 * 1024;
const SHORT_COPY = 32;

/** `Buffer.copy` costs more than a loop over a few bytes. */
export function copyBytes(source: Buffer, from: number, to: number, target: Buffer, at: number): void {
  if (to - from > SHORT_COPY) source.copy(target, at, from, to);
  else for (let index = from; index < to; index++) target[at + index - from] = source[index]!;
}

/** All the bytes of one direction. What it gives out is always a copy. */
export class ByteStream {
  length = 0;
  readonly #parts: Buffer[] = [];
  readonly #starts: number[] = [];
  /** What is left of the slab that is the last part, or that the next short chunk goes into. */
  #slab = NO_BYTES;
  #used = 0;

  /** The caller must not change a chunk that it has pushed. */
  push(chunk: Buffer): void {
    if (chunk.length >= LONG_CHUNK) {
      this.#slab = this.#slab.subarray(this.#used);
      this.#used = 0;
      this.#begin(chunk);
    } else if (chunk.length > 0) {
      if (this.#used + chunk.length > this.#slab.length) {
        const size = Math.min(LARGEST_SLAB, Math.max(FIRST_SLAB, this.length));
        this.#slab = Buffer.allocUnsafe(Math.max(size, chunk.length));
        this.#used = 0;
      }
      if (this.#used === 0) this.#begin(this.#slab);
      copyBytes(chunk, 0, chunk.length, this.#slab, this.#used);
      this.#used += chunk.length;
    }
    this.length += chunk.length;
  }

  slice(from: number, to = this.length): Buffer {
    const size = Math.min(to, this.length) - from;
    if (size <= 0) return NO_BYTES;
    const bytes = Buffer.allocUnsafe(size);
    this.copy(from, from + size, bytes, 0);
    return bytes;
  }

  copy(from: number, to: number, target: Buffer, at: number): void {
    for (let index = this.#indexAt(from), next = from; next < to; index++) {
      const start = this.#starts[index]!;
      const end = Math.min(to, this.#starts[index + 1] ?? this.length);
      copyBytes(this.#parts[index]!, next - start, end - start, target, at + next - from);
      next = end;
    }
  }

  #begin(part: Buffer): void {
    this.#parts.push(part);
    this.#starts.push(this.length);
  }

  #indexAt(offset: number): number {
    let high = this.#starts.length - 1;
    if (this.#starts[high]! <= offset) return high;
    let low = 0;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.#starts[middle]! <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
