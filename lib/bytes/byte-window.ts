import { type ByteStream, copyBytes } from './byte-stream';
import { NO_BYTES } from './bytes';

const SMALLEST = 256;

/**
 * The part of a stream that is still needed, as one buffer, for decoders. The buffer doubles, so the work is linear,
 * and a view that was handed out is never overwritten.
 */
export class ByteWindow {
  /** The stream offset after the last byte. It may be moved on, as far as the source goes. */
  end: number;
  #buffer = NO_BYTES;
  /** The stream offsets of what the buffer holds. */
  #from: number;
  #to: number;
  #neededFrom: number;

  /** With a `source`, bytes are copied from it only when somebody looks. Without, they are pushed. */
  constructor(
    private readonly source?: ByteStream,
    start = 0,
  ) {
    this.end = this.#from = this.#to = this.#neededFrom = start;
  }

  push(chunk: Buffer): void {
    this.end += chunk.length;
    this.#makeRoom();
    copyBytes(chunk, 0, chunk.length, this.#buffer, this.#to - this.#from);
    this.#to = this.end;
  }

  /** Bytes before `offset` will not be viewed again. */
  release(offset: number): void {
    this.#neededFrom = offset;
    if (offset <= this.#to) return;
    this.#buffer = NO_BYTES;
    this.#from = this.#to = offset;
  }

  view(from: number, to = this.end): Buffer {
    this.#fill();
    return this.#buffer.subarray(from - this.#from, to - this.#from);
  }

  byteAt(offset: number): number {
    this.#fill();
    return this.#buffer[offset - this.#from]!;
  }

  /** The offset of the first such byte from `from` on, or -1. */
  indexOf(byte: number, from: number): number {
    this.#fill();
    const buffer = this.#buffer;
    const end = this.end - this.#from;
    let at = from - this.#from;
    for (const near = Math.min(end, at + 64); at < near; at++) if (buffer[at] === byte) return at + this.#from;
    const far = at < end ? buffer.subarray(at, end).indexOf(byte) : -1;
    return far === -1 ? -1 : this.#from + at + far;
  }

  #fill(): void {
    if (this.#to === this.end) return;
    this.#makeRoom();
    this.source!.copy(this.#to, this.end, this.#buffer, this.#to - this.#from);
    this.#to = this.end;
  }

  #makeRoom(): void {
    if (this.end - this.#from <= this.#buffer.length) return;
    const kept = this.#to - this.#neededFrom;
    const larger = Buffer.allocUnsafe(Math.max(SMALLEST, this.end - this.#neededFrom + kept));
    copyBytes(this.#buffer, this.#neededFrom - this.#from, this.#to - this.#from, larger, 0);
    this.#buffer = larger;
    this.#from = this.#neededFrom;
  }
}
