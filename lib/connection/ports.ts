// What the parts of a connection need from the socket below them, and from the server above. They do no I/O themselves.
import type { ConnectionRecord, Log } from '../conversation/log';
import type { Report } from '../report/report';
import type { Origin, Scope } from '../scope/scope';
import type { Clock, Deadline } from '../support/clock';
import type { Address } from '../transport/address';
import type { ClientObserver } from '../transport/client-observer';
import type { Closing } from '../transport/server-socket';
import type { TlsSetup } from '../transport/tls/options';
import type { Settings } from './settings';
import type { Stub } from './steps';

/** What takes the rest of a connection: an upstream, or a `stream()`. */
export interface Sink {
  /** Gives false if it wants no more for now. */
  write(data: Buffer): boolean;
  clientClosed(how: Closing): void;
  /** There is room for more of its output. */
  resume(): void;
  release(): void;
}

/** A sink's side of the connection. */
export interface SinkPort {
  readonly record: ConnectionRecord;
  /** Whether nobody would notice any more if the sink went away. */
  readonly clientIsDone: boolean;
  /** It is ready, and may be about to greet. */
  opened(): void;
  /** Gives false if the sink should pause until `resume()`. */
  send(data: Buffer): boolean;
  /** It wants more of the client's bytes. */
  drained(): void;
  close(how: Closing): void;
  fail(cause: string): void;
}

export type OpenSink = (port: SinkPort) => Sink;

/** The socket, as a script sees it. */
export interface Wire {
  readonly handshaking: boolean;
  readonly tlsFailure: string | undefined;
  /** Whether the client has so much as tried TLS. */
  readonly sentHello: boolean;
  /** Whether the client is in this process, so that its own socket can be looked at. */
  readonly seesClient: boolean;
  /** Writes the sends so far, as one packet. */
  flush(): void;
  setReading(reading: boolean): void;
  /** `early` is what the client has sent already. */
  startTls(setup: TlsSetup, early: Buffer): void;
  /** Hands the rest of the connection to an upstream or a stream. */
  handOver(to: Address | OpenSink, origin: Origin): void;
  /** How much the client has left unread; undefined while it may yet read it, unless `final`. */
  unread(final: boolean): number | undefined;
}

/** The server in the running test, as a connection sees it. */
export interface ServerPort<Connection = object> {
  readonly log: Log;
  readonly clock: Clock;
  readonly clients: ClientObserver;
  readonly host: string | undefined;
  readonly settings: Settings;
  /** The one that wins comes first. */
  readonly stubs: readonly Stub[];
  /** The scope that is current. */
  readonly scope: Scope;
  /** Where bytes go that a claimed connection's script leaves. */
  readonly upstream: { upstream: Address; origin: Origin } | undefined;
  readonly clocksRun: boolean;
  random(): number;
  deadline(ms: number, expire: () => void): Deadline;
  /** What, outside this connection, may be why it has waited in vain. */
  hints(record: ConnectionRecord, timeout?: number): (string | undefined)[];
  /** Whether it is that turn now. If not, the connection is woken when it is. */
  awaitTurn(turn: number, connection: Connection): boolean;
  passTurn(): void;
  progressed(connection: Connection): void;
  fail(report: Report, origin: Origin | undefined, connection?: Connection): void;
  overflow(origin: Origin | undefined, connection: Connection): void;
  /** A sweep's fault has struck this connection. */
  strike(connection: Connection): void;
}
