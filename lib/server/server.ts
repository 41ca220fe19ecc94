import type { Pattern } from '../bytes/pattern';
import type { ConnectionHandle } from '../connection/handle';
import type { Settings } from '../connection/settings';
import type { Ending, StubRule } from '../connection/declarations';
import type { Log } from '../conversation/log';
import type { Failure } from '../scope/failure';
import type { Origin, Participant, Scope } from '../scope/scope';
import type { Place } from '../transport/listener';
import type { Reception } from './layers';
import type { TestFile } from './test-file';

export interface Blueprint extends Place {
  settings: Settings;
  /** What reports call it, such as "server". None for the file's own. */
  noun?: string;
  /** Whether the handler takes the socket over, to put a protocol such as SSH on it. */
  bare?: boolean;
}

export interface ClaimOptions {
  /** From `nextClaimSerial()`. */
  serial: number;
  timeout?: number;
  /** What the connection's first message outside the routine must match. */
  sending?: Pattern;
  /** Set for a recording's connection, which takes none that came before, and yields to the test's own claims. */
  recorded?: 'bytes' | 'messages';
}

/** A running server, here or on a worker thread. Declarations belong to the current scope. */
export interface Server extends Participant {
  readonly file: TestFile;
  readonly owner: Scope;
  readonly blueprint: Blueprint;
  readonly onWorker: boolean;
  readonly port: number;
  readonly settings: Settings;
  readonly log: Log;
  /** This test's connections. */
  readonly connections: readonly ConnectionHandle[];
  /** The connection that steps on the server go to. */
  readonly current: ConnectionHandle | undefined;
  /** Whether no step is left to run. */
  readonly idle: boolean;
  configure(settings: Partial<Settings>): void;
  /** Gives the function for `.thenDisconnect()` and its kin. */
  addStub(stub: StubRule): (ending: Ending) => void;
  receiveWith(reception: Reception): void;
  claim(origin: Origin, options: ClaimOptions): ConnectionHandle;
  /** From now on, a new connection that nobody claims fails the test. */
  refuseUnclaimed(origin: Origin): void;
  join(connection?: ConnectionHandle): Promise<Failure | undefined>;
  /** What, in the server or in the event loop, may be why a matcher has waited in vain. */
  waitHints(waited: number | undefined): (string | undefined)[];
  settle(): Promise<void>;
  lastJoin(): Promise<void>;
  beginRun(): Promise<void> | undefined;
  stop(blackhole: boolean): Promise<void>;
  start(): Promise<void>;
}

/** Adds the conversations of the other servers that the test has used. */
export function withOtherServers(message: string, server: Server, scope = server.owner.innermost): string {
  const others = scope.participants.flatMap((other) =>
    other === server ? [] : (other.conversation?.().join('\n') ?? []),
  );
  return [message, ...others.filter(Boolean)].join('\n\n');
}
