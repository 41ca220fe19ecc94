import { ByteStream } from '../bytes/byte-stream';
import type { Framing } from '../bytes/framing/framing';

/** What a TLS handshake agreed on. */
export interface TlsInfo {
  /** The name that the client asked for (SNI). */
  servername: string | undefined;
  /** The application protocol, if one was agreed on. */
  alpn: string | undefined;
  /** Such as `'TLSv1.3'`. */
  version: string;
  /** The client's certificate, as PEM. */
  clientCertificate: string | undefined;
}

export type DataType = 'received' | 'sent';
export type CloseType = 'client-closed' | 'client-reset' | 'server-closed' | 'server-reset';

/** What happened on a socket. */
export type SocketEvent =
  | { type: DataType; data: Buffer }
  | { type: 'connected' | CloseType }
  | { type: 'tls'; tls: TlsInfo }
  | { type: 'tls-failed' | 'note'; text: string };

/** What the script made of it. Transcripts follow these, since they do not depend on how TCP cut the bytes. */
export type ScriptEvent =
  | { type: 'consumed' | 'unanswered'; from: number; to: number }
  | { type: 'spoke'; size: number }
  | { type: 'framing'; from: number; framing: Framing }
  | { type: 'carried-over'; tls: TlsInfo | undefined }
  | { type: 'hung-up' | 'close-awaited' | 'framing-planned' | 'dropped' };

export type Entry = (SocketEvent | ScriptEvent) & { connection: number; time: number };

/** One connection's part of the log, with what follows from it. */
export class ConnectionRecord {
  readonly entries: Entry[] = [];
  readonly received = new ByteStream();
  readonly sent = new ByteStream();
  /** The framing from each offset on. Before the first, it is the server's. */
  readonly framings: { from: number; framing: Framing }[] = [];
  /** How many `useFraming` steps have yet to run. */
  plannedFramings = 0;
  /** False for a connection from an outer scope. */
  openedHere = false;
  closedBy?: 'fin' | 'reset';
  /** Whether the server has given up its socket, so that the client's close can no longer be seen. */
  dropped = false;
  /** Whether the server has closed its side. */
  sendingOver = false;
  tls?: TlsInfo;

  constructor(
    readonly log: Log,
    readonly id: number,
  ) {}

  get finished(): boolean {
    return this.closedBy !== undefined || this.dropped;
  }

  add(event: SocketEvent | ScriptEvent): void {
    const entry = event as Entry;
    entry.connection = this.id;
    entry.time = performance.now() - this.log.startedAt;
    this.log.append(entry);
  }

  absorb(entry: Entry): void {
    this.entries.push(entry);
    switch (entry.type) {
      case 'received':
      case 'sent':
        this[entry.type].push(entry.data);
        break;
      case 'connected':
        this.openedHere = true;
        break;
      case 'client-closed':
      case 'client-reset':
        this.closedBy = entry.type === 'client-reset' ? 'reset' : 'fin';
        break;
      case 'server-closed':
      case 'server-reset':
        this.sendingOver = true;
        break;
      case 'dropped':
        this.dropped = true;
        break;
      case 'tls':
      case 'carried-over':
        this.tls = entry.tls;
        break;
      case 'framing-planned':
        this.plannedFramings++;
        break;
      case 'framing':
        this.plannedFramings = Math.max(0, this.plannedFramings - 1);
        this.framings.push(entry);
        break;
    }
  }
}

/** All that happened on one server in one test. Everything else reads this. */
export class Log {
  readonly startedAt = performance.now();
  readonly entries: Entry[] = [];
  readonly records: ConnectionRecord[] = [];
  readonly listeners = new Set<(entry: Entry) => void>();
  bytes = 0;

  /** `port` is the one that the clients believe in; `title` names the server in reports, if it needs a name. */
  constructor(
    public port: number,
    readonly title?: string,
  ) {}

  /** The record of connection `id`, counted from 1, made on first use. */
  record(id = this.records.length + 1): ConnectionRecord {
    return (this.records[id - 1] ??= new ConnectionRecord(this, id));
  }

  append(entry: Entry): void {
    this.entries.push(entry);
    this.record(entry.connection).absorb(entry);
    if (entry.type === 'received' || entry.type === 'sent') this.bytes += entry.data.length;
    if (this.listeners.size > 0) for (const listener of this.listeners) listener(entry);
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
