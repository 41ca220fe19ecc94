import { NO_BYTES } from './bytes';

/** All the bytes of one direction, kept in the chunks in which they came. */
export class ByteStream {
  length = 0;
  readonly #chunks: Buffer[] = [];
  readonly #starts: number[] = [];

  push(chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#starts.push(this.length);
    this.length += chunk.length;
  }

  /** A copy of the bytes in the range, made in `target` if one is given. */
  slice(from: number, to = this.length, target?: Buffer): Buffer {
    const size = Math.min(to, this.length) - from;
    if (size <= 0) return NO_BYTES;
    const bytes = target?.subarray(0, size) ?? Buffer.allocUnsafe(size);
    for (let index = this.#indexAt(from), filled = 0; filled < size; index++) {
      filled += this.#chunks[index]!.copy(bytes, filled, from + filled - this.#starts[index]!);
    }
    return bytes;
  }

  #indexAt(offset: number): number {
    let low = 0;
    for (let high = this.#starts.length - 1; low < high;) {
      const middle = (low + high + 1) >>> 1;
      if (this.#starts[middle]! <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
