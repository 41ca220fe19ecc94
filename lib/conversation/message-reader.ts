import { ByteWindow } from '../bytes/byte-window';
import { FrameDecoder } from '../bytes/frame-decoder';
import type { Framing } from '../bytes/framing/framing';
import { lines } from '../bytes/framing/lines';
import type { MessageKind } from '../bytes/pattern';
import { messageOf } from '../support/text';
import type { Entry } from './events';
import { type ConnectionRecord, logOf, type LogView, readerOf } from './log';

export interface Message {
  value: unknown;
  record: ConnectionRecord;
  offset: number;
  routine?: boolean;
}

/** A place in the client's bytes from which no message could be cut. */
export interface Remainder {
  record: ConnectionRecord;
  offset: number;
  /** Set if the bytes there are no frame. */
  reason?: string;
}

interface Stream {
  readonly record: ConnectionRecord;
  readonly window: ByteWindow;
  readonly decoder: FrameDecoder;
  offset: number;
  /** How many of the record's framings have begun by `offset`, and how many it had when it was last looked at. */
  begun: number;
  known: number;
  error?: string;
}

/** Walks through a log's lines or frames, in the order in which they arrived. It keeps offsets, and no message. */
export class MessageReader {
  readonly #streams = new Map<ConnectionRecord, Stream>();
  readonly #nextEntry: () => Entry | undefined;
  /** The streams that may have further messages in what has been read of the log. */
  readonly #due: Stream[] = [];

  constructor(
    private readonly view: LogView,
    private readonly kind: MessageKind,
    private readonly settings: { framing: Framing; maxLogBytes: number },
  ) {
    this.#nextEntry = readerOf(view);
  }

  /** Bytes that are no frame, unless a `useFraming` step is yet to say what they are. */
  get badFrame(): Remainder | undefined {
    for (const { record, error, offset } of this.#streams.values()) {
      if (error !== undefined && record.plannedFramings === 0) return { record, offset, reason: error };
    }
    return undefined;
  }

  /** The start of a message that has not ended. */
  get unfinished(): Remainder | undefined {
    for (const { record, offset, window } of this.#streams.values()) {
      const cutUpTo = this.#underProtocol(record) ? (record.messages.received.at(-1)?.to ?? 0) : offset;
      if (cutUpTo < window.end) return { record, offset: cutUpTo };
    }
    return undefined;
  }

  /** Starts again on the connections whose framing has changed for bytes that were read. Gives them. */
  rewind(): ConnectionRecord[] {
    const reframed = [];
    for (const stream of this.kind === 'frame' ? this.#streams.values() : []) {
      const { record, window, known } = stream;
      if (known === record.framings.length) continue;
      stream.known = record.framings.length;
      if (record.framings[known]!.from >= window.end) continue;
      reframed.push(record);
      const fresh = this.#open(record);
      fresh.window.end = window.end;
      this.#due.push(fresh);
    }
    return reframed;
  }

  /** The next message; none while no further one has come. */
  next(): Message | undefined {
    for (;;) {
      const stream = this.#due.at(-1);
      const cut = stream && this.#streams.get(stream.record) === stream ? this.#cut(stream) : undefined;
      if (cut) return cut;
      if (this.#due.pop()) continue;
      const entry = this.#nextEntry();
      if (!entry) return undefined;
      if (entry.type !== 'received' && entry.type !== 'message') continue;
      const record = logOf(this.view).record(entry.connection);
      if (entry.type === 'received') {
        const grown = this.#streams.get(record) ?? this.#open(record);
        grown.window.end = entry.to;
        if (!this.#underProtocol(record)) this.#due.push(grown);
      } else if (entry.type === 'message') {
        const { direction, value, from, routine } = entry.message;
        if (this.kind === 'frame' && direction === 'received' && value !== undefined) {
          return { value, record, offset: from, routine };
        }
      }
    }
  }

  #underProtocol(record: ConnectionRecord): boolean {
    return this.kind === 'frame' && record.protocol !== undefined;
  }

  #open(record: ConnectionRecord): Stream {
    const window = new ByteWindow(record.received);
    const decoder = new FrameDecoder(window, this.settings.maxLogBytes);
    const stream = { record, window, decoder, offset: 0, begun: 0, known: record.framings.length };
    this.#streams.set(record, stream);
    return stream;
  }

  #cut(stream: Stream): Message | undefined {
    const { record, window } = stream;
    const framings = this.kind === 'frame' ? record.framings : [];
    while (stream.offset < window.end) {
      const { offset } = stream;
      while ((framings[stream.begun]?.from ?? Infinity) <= offset) stream.begun++;
      const framing = this.kind === 'line' ? lines : (framings[stream.begun - 1]?.framing ?? this.settings.framing);
      const nextFramingAt = framings[stream.begun]?.from ?? Infinity;
      let frame;
      try {
        if (stream.error === undefined) frame = stream.decoder.at(offset, framing);
      } catch (error) {
        stream.error = messageOf(error);
      }
      if (frame && offset + frame.size <= nextFramingAt) {
        window.release((stream.offset += frame.size));
        return { value: frame.message, record, offset };
      }
      if (nextFramingAt > window.end) break;
      // What a script read as bytes before it turned to frames need not be a frame.
      window.release((stream.offset = nextFramingAt));
      stream.error = undefined;
    }
    return undefined;
  }
}
