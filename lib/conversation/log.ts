import { ByteStream } from '../bytes/byte-stream';
import type { Framing } from '../bytes/framing/framing';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { Table } from '../support/table';
import { now } from '../support/timers';
import type { DataType, Entry, Incident, LogEvent, LoggedMessage, Relayed, TlsInfo, Unreadable } from './events';
import type { Secrets } from './secrets';
import { Turns } from './turns';

// A row of the log is: the connection's number times KINDS plus the kind; a size, or an index; the time.
const [RECEIVED, SENT, INCIDENT, MESSAGE, KINDS] = [0, 1, 2, 3, 4];

/** One connection's part of the log, with what follows from it. */
export class ConnectionRecord {
  readonly received = new ByteStream();
  readonly sent = new ByteStream();
  readonly turns = new Turns();
  /** The framing from each offset on. Before the first, it is the server's. */
  readonly framings: { from: number; framing: Framing }[] = [];
  /** How many `useFraming` steps have yet to run. */
  plannedFramings = 0;
  protocol?: DefinedProtocol;
  /** Under a protocol: its messages, each cut once. */
  readonly messages: Record<DataType, LoggedMessage[]> = { received: [], sent: [] };
  unreadable?: Unreadable;
  /** The row of the log at which it begins. */
  readonly firstRow: number;
  /** What the client sent before this offset, and nothing has consumed, was passed over by the stubs. */
  unansweredUpTo = 0;
  /** False for a connection from an outer scope. */
  openedHere = false;
  forwarded = false;
  /** How the client closed, if the server saw it. */
  closedBy?: 'fin' | 'reset';
  /** How the server gave up its socket, after which it sees nothing more. */
  droppedWith?: 'fin' | 'reset';
  /** Whether a client in this process has closed since then. */
  clientLeft = false;
  closeAwaited = false;
  /** How the server has closed its side. */
  serverClosed?: 'fin' | 'reset';
  tls?: TlsInfo;

  constructor(
    readonly log: Log,
    readonly id: number,
  ) {
    this.firstRow = log.length;
  }

  /** Whether the client can add nothing more. */
  get finished(): boolean {
    return this.closedBy !== undefined || this.droppedWith !== undefined;
  }

  add(event: LogEvent): void {
    this.log.append(this.id, event);
  }

  absorb(event: LogEvent): void {
    switch (event.type) {
      case 'received':
        return this.received.push(event.data);
      case 'sent':
        return this.sent.push(event.data);
      case 'consumed':
        return this.turns.consumed(event.from, event.to);
      case 'spoke':
        return this.turns.spoke(event.turn, event.from, event.to);
      case 'reserved':
        return void this.turns.reserve();
      case 'unsent':
        return this.turns.other(event, event.turn);
      case 'message':
        if (event.message.direction === 'received') this.unreadable = undefined;
        return void this.messages[event.message.direction].push(event.message);
      case 'relayed':
        return void this.log.relayed.push({ ...event.relayed, connection: this.id, row: this.log.length });
      case 'unanswered':
        this.unansweredUpTo = Math.max(this.unansweredUpTo, event.to);
        return;
      case 'connected':
        this.openedHere = true;
        return this.turns.other(event);
      case 'client-closed':
      case 'client-reset':
        this.closedBy = event.type === 'client-reset' ? 'reset' : 'fin';
        return;
      case 'server-closed':
      case 'server-reset':
        // Closing in answer to the client's FIN is a matter of timing, so only a deliberate close is a turn.
        if (event.deliberate && !this.serverClosed) this.turns.other(event, event.turn);
        this.serverClosed = event.type === 'server-reset' ? 'reset' : 'fin';
        return;
      case 'dropped':
        this.droppedWith = this.serverClosed ?? 'fin';
        return;
      case 'client-left':
        this.clientLeft = true;
        return;
      case 'close-awaited':
        this.closeAwaited = true;
        return;
      case 'forwarded':
        this.forwarded = true;
        return;
      case 'tls':
        this.tls = event.tls;
        return this.turns.other(event);
      case 'tls-failed':
      case 'note':
        return this.turns.other(event);
      case 'carried-over':
        this.tls = event.tls;
        return;
      case 'protocol':
        this.protocol = event.protocol;
        return;
      case 'unreadable':
        this.unreadable = event.unreadable;
        return;
      case 'framing-planned':
        return void this.plannedFramings++;
      case 'framing':
        this.plannedFramings = Math.max(0, this.plannedFramings - 1);
        return void this.framings.push(event);
    }
  }
}

/** All that happened on one server in one test. Everything else reads this. */
export class Log {
  readonly startedAt = now();
  readonly records: ConnectionRecord[] = [];
  readonly relayed: (Relayed & { connection: number; row: number })[] = [];
  readonly listeners = new Set<(connection: number, event: LogEvent, time: number) => void>();
  /** What printing must hide. */
  secrets?: Secrets;
  bytes = 0;
  /** How many of a protocol's messages it holds, in both directions. */
  messages = 0;
  /** Outside the routine, how many more of them the clients have sent than the server. */
  unanswered = 0;
  /** How many attempts to connect found the server stopped. */
  refused = 0;
  refusalsAwaited = false;
  /** Grows with each event. */
  activity = 0;
  readonly #rows = new Table();
  readonly #details: (Incident | LoggedMessage)[] = [];

  /** `port` is the one that the clients believe in; `title` names the server in reports, if it needs a name. */
  constructor(
    public port: number,
    readonly title?: string,
  ) {}

  /** How many entries it has. */
  get length(): number {
    return this.#rows.rows;
  }

  /** When the last entry was made, by `now()`. */
  get lastActive(): number {
    return this.startedAt + (this.length > 0 ? this.#rows.get(this.length - 1, 2) : 0);
  }

  /** The record of connection `id`, counted from 1, made on first use. */
  record(id = this.records.length + 1): ConnectionRecord {
    const record = this.records[id - 1] ?? new ConnectionRecord(this, id);
    this.records[id - 1] = record;
    return record;
  }

  /** A refusal has the connection 0. `time` is given for an event that is copied from another thread. */
  append(connection: number, event: LogEvent, time?: number): void {
    const row = this.length;
    if (connection > 0) this.record(connection).absorb(event);
    switch (event.type) {
      case 'received':
      case 'sent':
        this.bytes += event.data.length;
        this.#addRow(connection, event.type === 'sent' ? SENT : RECEIVED, event.data.length, time);
        break;
      case 'message':
        this.messages++;
        if (!event.message.routine) this.unanswered += event.message.direction === 'received' ? 1 : -1;
        this.#addRow(connection, MESSAGE, this.#details.push(event.message) - 1, time);
        break;
      case 'refused':
      case 'connected':
      case 'client-closed':
      case 'client-reset':
      case 'server-closed':
      case 'server-reset':
      case 'tls':
      case 'tls-failed':
      case 'note':
        if (event.type === 'refused') this.refused++;
        this.#addRow(connection, INCIDENT, this.#details.push(event) - 1, time);
    }
    this.activity++;
    if (this.listeners.size === 0) return;
    const logged = row < this.length ? this.#rows.get(row, 2) : 0;
    for (const listener of this.listeners) listener(connection, event, logged);
  }

  #addRow(connection: number, kind: number, value: number, time = now() - this.startedAt): void {
    this.#rows.push(connection * KINDS + kind, value, time);
  }

  /** Gives a function that reads the entries one by one, and undefined while there is no further one. */
  reader(only?: ConnectionRecord): () => Entry | undefined {
    const rows = this.#rows;
    const positions = new Map<number, number>();
    let row = only?.firstRow ?? 0;
    return () => {
      while (row < rows.rows) {
        const [key, value, time] = [rows.get(row, 0), rows.get(row, 1), rows.get(row++, 2)];
        const kind = key % KINDS;
        const connection = (key - kind) / KINDS;
        if (only && connection !== only.id) continue;
        if (kind === INCIDENT) return { ...(this.#details[value] as Incident), connection, time };
        if (kind === MESSAGE)
          return { type: 'message', message: this.#details[value] as LoggedMessage, connection, time };
        const from = positions.get(key) ?? 0;
        positions.set(key, from + value);
        return { type: kind === SENT ? 'sent' : 'received', from, to: from + value, connection, time };
      }
      return undefined;
    };
  }
}

/** A whole log, or one connection's part of it. */
export type LogView = Log | ConnectionRecord;

export function recordsOf(view: LogView): ConnectionRecord[] {
  return view instanceof Log ? view.records : [view];
}

export function logOf(view: LogView): Log {
  return view instanceof Log ? view : view.log;
}

export function readerOf(view: LogView): () => Entry | undefined {
  return view instanceof Log ? view.reader() : view.log.reader(view);
}

export function* entriesOf(view: LogView): Generator<Entry> {
  const next = readerOf(view);
  for (let entry = next(); entry; entry = next()) yield entry;
}
