import { realmArray, realmObject } from '../support/realm';
import { options, portNumber } from '../support/usage';
import { type DataType, type Entry, logOf, type LogView } from './log';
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
  'note',
] as const;

/** One thing that happened on a connection. */
export interface ConversationEvent {
  /** `'received'` is what a client sent; `'sent'` is what the server sent. */
  type: (typeof EVENT_TYPES)[number];
  /** The connection's number, from 1 in each test. */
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

function toEvents(entry: Entry): ConversationEvent[] {
  const type = EVENT_TYPES.find((candidate) => candidate === entry.type);
  if (!type) return [];
  const event = realmObject<ConversationEvent>({ type, connection: entry.connection, time: entry.time });
  if ('data' in entry) event.data = entry.data;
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
    return realmArray(this.#view().entries.flatMap(toEvents));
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
    return Buffer.concat(this.#view().entries.flatMap((entry) => (entry.type === type ? [entry.data] : [])));
  }
}
