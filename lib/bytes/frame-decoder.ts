import type { ByteWindow } from './byte-window';
import { type Decoded, decodeFrame, type Framing, type Progress } from './framing/framing';

/** Decodes the frame at an offset of a growing stream. It remembers its last attempt, so no work is done twice. */
export class FrameDecoder {
  #offset = -1;
  #framing?: Framing;
  #progress!: Progress;
  #triedUpTo = 0;
  #frame?: Decoded;

  constructor(
    private readonly window: ByteWindow,
    private readonly limit: number,
  ) {}

  /** Throws if the bytes there are no frame. */
  at(offset: number, framing: Framing): Decoded | undefined {
    if (offset !== this.#offset || framing !== this.#framing) {
      this.#offset = this.#triedUpTo = offset;
      this.#framing = framing;
      this.#progress = { scanned: 0, limit: this.limit };
      this.#frame = undefined;
    }
    if (!this.#frame && this.#triedUpTo < this.window.end) {
      this.#frame = decodeFrame(framing, this.window.view(offset), this.#progress);
      this.#triedUpTo = this.window.end;
    }
    return this.#frame;
  }
}
