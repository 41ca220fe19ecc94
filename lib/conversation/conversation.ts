import { strictMethods } from '../support/arity';
import { realmArray, realmObject } from '../support/realm';
import { options, portNumber } from '../support/usage';
import type { DataType, Entry } from './events';
import { entriesOf, Log, logOf, type LogView, recordsOf } from './log';
import type * as Pcap from './pcap';
import { transcript } from './transcript';

const EVENT_TYPES = [
  'connected',
  'received',
  'sent',
  'client-closed',
  'client-reset',
  'server-closed',
  'server-reset',
  'tls',
  'tls-failed',
  'refused',
  'note',
] as const;

/** One thing that happened on a connection, or an attempt to connect that found the server stopped. */
export interface ConversationEvent {
  /** `'received'` is what a client sent; `'sent'` is what the server sent. */
  type: (typeof EVENT_TYPES)[number];
  /** The connection's number, from 1 in each test. It is 0 for a `'refused'` attempt. */
  connection: number;
  /** Milliseconds since the test's log began. */
  time: number;
  /** The bytes of a `'received'` or `'sent'` event. */
  data?: Buffer;
  /** What a `'tls-failed'` or `'note'` event says. */
  text?: string;
}

export interface PcapOptions {
  /** The server's port in the capture, by which Wireshark picks a dissector. Default: the upstream's, or our own. */
  port?: number;
}

function toEvents(entry: Entry, log: Log): ConversationEvent[] {
  const type = EVENT_TYPES.find((candidate) => candidate === entry.type);
  if (!type) return [];
  const event = realmObject<ConversationEvent>({ type, connection: entry.connection, time: entry.time });
  if ('from' in entry) event.data = log.record(entry.connection)[entry.type].slice(entry.from, entry.to);
  if ('text' in entry) event.text = entry.text;
  return [event];
}

/** What a server, or one of its connections, has heard and said in this test. It grows as the test goes on. */
export class Conversation {
  readonly #view: () => LogView;

  /** @internal */
  constructor(view: () => LogView) {
    this.#view = view;
  }

  /** Everything that happened, in order. */
  get events(): ConversationEvent[] {
    const view = this.#view();
    return realmArray([...entriesOf(view)].flatMap((entry) => toEvents(entry, logOf(view))));
  }

  /** All that clients sent. */
  get received(): Buffer {
    return this.#bytes('received');
  }

  /** All that the server sent. */
  get sent(): Buffer {
    return this.#bytes('sent');
  }

  /** The transcript: the text that `toMatchSnapshot()` stores. */
  toString(): string {
    return transcript(this.#view());
  }

  /** A capture for Wireshark, in pcap format. */
  toPcap(given?: PcapOptions): Buffer {
    options({ port: portNumber })(given, 'toPcap: options');
    const view = this.#view();
    return (require('./pcap') as typeof Pcap).toPcap(view, given?.port ?? logOf(view).port);
  }

  #bytes(type: DataType): Buffer {
    const view = this.#view();
    const bytes = Buffer.allocUnsafe(recordsOf(view).reduce((size, record) => size + record[type].length, 0));
    let filled = 0;
    for (const entry of entriesOf(view)) {
      if (entry.type !== type) continue;
      logOf(view).record(entry.connection)[type].copy(entry.from, entry.to, bytes, filled);
      filled += entry.to - entry.from;
    }
    return bytes;
  }
}

strictMethods(Conversation);
