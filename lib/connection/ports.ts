// What a connection needs from the server above it, and what its parts need from the loop that drives them.
import type { ConnectionRecord, Log } from '../conversation/log';
import type { Report } from '../report/report';
import type { Origin, Scope } from '../scope/scope';
import type { Clock, Deadline } from '../support/clock';
import type { Address } from '../transport/address';
import type { ClientObserver } from '../transport/client-observer';
import type { StubRule } from './declarations';
import type { Settings } from './settings';

/** What the parts of a connection may ask of the server in the running test. */
export interface ServerView {
  readonly log: Log;
  readonly clock: Clock;
  readonly clients: ClientObserver;
  readonly host: string | undefined;
  readonly settings: Settings;
  /** The one that wins comes first. */
  readonly stubs: readonly StubRule[];
  /** The scope that is current. */
  readonly scope: Scope;
  /** Where bytes go that a claimed connection's script leaves. */
  readonly upstream: { upstream: Address; origin: Origin } | undefined;
  readonly clocksRun: boolean;
  random(): number;
  /** For what comes too late to fail a test. */
  warn(message: string): void;
  deadline(ms: number, expire: () => void): Deadline;
  /** What, outside this connection, may be why it has waited in vain. */
  hints(record: ConnectionRecord, timeout?: number): (string | undefined)[];
}

/** What a connection tells its server. */
export interface ServerPort<Connection> extends ServerView {
  /** Whether it is that turn of a recording now. If not, the connection is woken when it is. */
  awaitTurn(turn: number, connection: Connection): boolean;
  passTurn(): void;
  progressed(connection: Connection): void;
  /** The client's first message outside the routine is about to be handed out. */
  firstMessage(connection: Connection): void;
  fail(report: Report, origin: Origin | undefined, connection: Connection): void;
  overflow(origin: Origin | undefined, connection: Connection): void;
  /** A sweep's fault has struck this connection. */
  strike(connection: Connection): void;
}

/** How a part tells the loop that something has changed. Both may be called at any time, also from inside the loop. */
export interface Loop {
  /** Runs the loop soon, so that steps and stubs which are declared together take effect together. */
  wake(): void;
  /** Runs the loop now. */
  advance(): void;
}
