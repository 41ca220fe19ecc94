import { ByteWindow } from '../bytes/byte-window';
import { FrameDecoder } from '../bytes/frame-decoder';
import type { Framing } from '../bytes/framing/framing';
import { lines } from '../bytes/framing/lines';
import type { MessageKind } from '../bytes/pattern';
import { messageOf } from '../support/text';
import { type ConnectionRecord, logOf, type LogView } from './log';

export interface Message {
  value: unknown;
  connection: number;
  offset: number;
}

export interface BadFrame {
  record: ConnectionRecord;
  offset: number;
  reason: string;
}

interface Stream {
  window: ByteWindow;
  decoder: FrameDecoder;
  offset: number;
  /** How many of the record's framings have begun by `offset`. */
  framings: number;
  error?: string;
}

/** Reads a log's lines or frames, in the order in which they arrived, without consuming them. */
export class MessageReader {
  /** Replaced by a new array when the log has to be read again. */
  messages: Message[] = [];
  readonly #streams = new Map<ConnectionRecord, Stream>();
  #entriesRead = 0;

  constructor(
    private readonly kind: MessageKind,
    private readonly settings: { framing: Framing; maxLogBytes: number },
  ) {}

  /** Bytes that are no frame, unless a `useFraming` step is yet to say what they are. */
  get badFrame(): BadFrame | undefined {
    for (const [record, { error, offset }] of this.#streams) {
      if (error !== undefined && record.plannedFramings === 0) return { record, offset, reason: error };
    }
    return undefined;
  }

  /** The start of a message that has not ended. */
  get unfinished(): Buffer | undefined {
    for (const { window, offset } of this.#streams.values()) if (offset < window.end) return window.view(offset);
    return undefined;
  }

  catchUp(view: LogView): void {
    const { entries } = view;
    const reframed = entries.slice(this.#entriesRead).some((entry) => {
      const stream = entry.type === 'framing' && this.#streams.get(logOf(view).record(entry.connection));
      return stream && this.kind === 'frame' && entry.from < stream.window.end;
    });
    if (reframed) {
      this.messages = [];
      this.#streams.clear();
      this.#entriesRead = 0;
    }
    for (; this.#entriesRead < entries.length; this.#entriesRead++) {
      const entry = entries[this.#entriesRead]!;
      if (entry.type === 'received') this.#read(logOf(view).record(entry.connection), entry.data);
    }
  }

  #streamOf(record: ConnectionRecord): Stream {
    let stream = this.#streams.get(record);
    if (!stream) {
      const window = new ByteWindow();
      stream = { window, decoder: new FrameDecoder(window, this.settings.maxLogBytes), offset: 0, framings: 0 };
      this.#streams.set(record, stream);
    }
    return stream;
  }

  #read(record: ConnectionRecord, chunk: Buffer): void {
    const stream = this.#streamOf(record);
    const framings = this.kind === 'frame' ? record.framings : [];
    stream.window.push(chunk);
    while (stream.offset < stream.window.end) {
      while ((framings[stream.framings]?.from ?? Infinity) <= stream.offset) stream.framings++;
      const framing = this.kind === 'line' ? lines : (framings[stream.framings - 1]?.framing ?? this.settings.framing);
      const nextFramingAt = framings[stream.framings]?.from ?? Infinity;
      let frame;
      try {
        if (stream.error === undefined) frame = stream.decoder.at(stream.offset, framing);
      } catch (error) {
        stream.error = messageOf(error);
      }
      if (frame && stream.offset + frame.size <= nextFramingAt) {
        this.messages.push({ value: frame.message, connection: record.id, offset: stream.offset });
        stream.offset += frame.size;
      } else if (nextFramingAt <= stream.window.end) {
        // What a script read as bytes before it changed the framing need not be a frame.
        stream.offset = nextFramingAt;
        stream.error = undefined;
      } else return;
      stream.window.release(stream.offset);
    }
  }
}
