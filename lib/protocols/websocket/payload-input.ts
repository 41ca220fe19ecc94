// The payloads of binary frames as one stream, for a protocol that is carried in them.
import { type Input, NOTHING, type Reading, type Violation } from '../kit';
import {
  applyMask,
  CLOSE,
  closeFrame,
  type Frame,
  type FrameHeader,
  FrameReader,
  PING,
  PROTOCOL_ERROR,
  reject,
  TEXT,
  UNSUPPORTED_DATA,
} from './frames';

type Answer = NonNullable<Violation['answer']>;

/** It takes no more of a frame than is asked for, so that each message in a frame has bytes of its own in the log. */
export class PayloadInput implements Input {
  offset = 0;
  /** The last ping that has come in the middle of a message, until it is answered. */
  pendingPing?: Buffer;
  readonly #frames: FrameReader;
  #header?: FrameHeader;
  #leftInFrame = 0;
  #messageStart = 0;
  #taken: Buffer[] = [];

  /** `frame` puts the carried protocol's last words into a frame. */
  constructor(
    private readonly outer: Input,
    masked: boolean,
    private readonly frame: (answer: Answer) => Buffer,
  ) {
    this.#frames = new FrameReader(masked);
  }

  get unread(): Buffer {
    return NOTHING;
  }

  /** The bytes of the message that has been read. */
  get taken(): Buffer {
    return Buffer.concat(this.#taken);
  }

  /** Gives the next frame if it is a control frame or empty. If not, a message can be read. */
  *begin(): Reading<Frame | undefined> {
    this.#messageStart = this.outer.offset;
    this.#taken = [];
    return this.#leftInFrame > 0 ? undefined : yield* this.#enterFrame();
  }

  *bytes(count: number): Reading<Buffer> {
    if (!Number.isInteger(count) || count < 0) this.fail(`a length of 0 or more, not ${count}`);
    const parts = [];
    for (let missing = count; missing > 0;) {
      yield* this.#reachPayload();
      const size = Math.min(missing, this.#leftInFrame);
      parts.push(this.#unmask(yield* this.outer.bytes(size)));
      this.#leftInFrame -= size;
      missing -= size;
    }
    const data = Buffer.concat(parts);
    this.#taken.push(data);
    this.offset += count;
    return data;
  }

  *byte(): Reading<number> {
    return (yield* this.bytes(1)).readUInt8();
  }

  *peek(): Reading<number> {
    yield* this.#reachPayload();
    return this.#unmask(Buffer.of(yield* this.outer.peek())).readUInt8();
  }

  line(): Reading<Buffer> {
    throw new TypeError('a protocol of lines cannot be carried over WebSocket');
  }

  until(condition: () => boolean): Reading<void> {
    return this.outer.until(condition);
  }

  ended(): Reading<boolean> {
    return this.outer.ended();
  }

  fail(wanted: string, _?: number, answer?: Answer): never {
    return this.outer.fail(wanted, this.#messageStart, answer === undefined ? undefined : this.#lastWords(answer));
  }

  refuse(violation: Violation): never {
    return this.outer.refuse({ ...violation, answer: this.#lastWords(violation.answer ?? NOTHING) });
  }

  #lastWords(answer: Answer): Buffer {
    return Buffer.concat([this.frame(answer), closeFrame(PROTOCOL_ERROR)]);
  }

  #unmask(data: Buffer): Buffer {
    return applyMask(data, this.#header?.mask, (this.#header?.length ?? 0) - this.#leftInFrame);
  }

  *#enterFrame(): Reading<Frame | undefined> {
    const header = yield* this.#frames.readHeader(this.outer);
    const { opcode, length, start } = header;
    if (opcode === TEXT) reject(this.outer, 'a binary frame, not text', UNSUPPORTED_DATA, start);
    if (opcode >= CLOSE || length === 0)
      return { opcode, payload: yield* this.#frames.readPayload(this.outer, header) };
    this.#header = header;
    this.#leftInFrame = length;
    return undefined;
  }

  *#reachPayload(): Reading<void> {
    while (this.#leftInFrame === 0) {
      const frame = yield* this.#enterFrame();
      if (frame?.opcode === CLOSE) this.fail('the rest of a message, not a close', undefined, NOTHING);
      if (frame?.opcode === PING) this.pendingPing = frame.payload;
    }
  }
}
