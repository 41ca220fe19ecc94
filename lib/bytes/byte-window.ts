import { NO_BYTES } from './bytes';

/**
 * The part of a stream that is still needed, as one buffer, for decoders. Chunks are joined only when somebody
 * looks, into a buffer that doubles, so the work is linear. A view that was handed out is never overwritten.
 */
export class ByteWindow {
  /** The stream offset after the last byte. */
  end = 0;
  #joined = NO_BYTES;
  #joinedFrom = 0;
  #joinedTo = 0;
  #neededFrom = 0;
  #unjoined: Buffer[] = [];

  push(chunk: Buffer): void {
    this.#unjoined.push(chunk);
    this.end += chunk.length;
  }

  /** Bytes before `offset` will not be viewed again. */
  release(offset: number): void {
    this.#neededFrom = offset;
  }

  view(from: number): Buffer {
    if (this.#unjoined.length > 0) this.#join();
    const start = from - this.#joinedFrom;
    const end = this.end - this.#joinedFrom;
    return start === 0 && end === this.#joined.length ? this.#joined : this.#joined.subarray(start, end);
  }

  #join(): void {
    const keptFrom = Math.min(this.#neededFrom, this.#joinedTo);
    const kept = this.#joinedTo - keptFrom;
    if (kept === 0 && this.#unjoined.length === 1) {
      this.#joined = this.#unjoined[0]!;
      this.#joinedFrom = keptFrom;
    } else {
      if (this.end - this.#joinedFrom > this.#joined.length) {
        const larger = Buffer.allocUnsafe(this.end - keptFrom + kept);
        this.#joined.copy(larger, 0, keptFrom - this.#joinedFrom, this.#joinedTo - this.#joinedFrom);
        this.#joined = larger;
        this.#joinedFrom = keptFrom;
      }
      let at = this.#joinedTo - this.#joinedFrom;
      for (const chunk of this.#unjoined) at += chunk.copy(this.#joined, at);
    }
    this.#joinedTo = this.end;
    this.#unjoined = [];
  }
}
