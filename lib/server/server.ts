import type { ConnectionRecord, Log } from '../conversation/log';
import type { Failure } from '../scope/failure';
import type { Origin, Participant, Scope } from '../scope/scope';
import type { Step, Stub } from '../connection/steps';
import type { Host } from './test-file';
import type { Reception } from './layers';
import type { Settings } from '../connection/settings';

/** One connection's script, here or on a worker thread. */
export interface ScriptHandle {
  /** None until a client has connected. */
  readonly record: ConnectionRecord | undefined;
  readonly parked: boolean;
  add(step: Step): void;
}

/** A running server, as the public classes and the matchers see it. Declarations belong to the current scope. */
export interface Backend extends Participant {
  readonly host: Host;
  readonly owner: Scope;
  readonly port: number;
  readonly settings: Settings;
  readonly log: Log;
  /** The scripts of this test's connections. */
  readonly scripts: readonly ScriptHandle[];
  /** The script that steps on the server go to. */
  readonly currentScript: ScriptHandle | undefined;
  /** Whether no step is left to run. */
  readonly idle: boolean;
  configure(settings: Partial<Settings>): void;
  /** Gives the function for `.thenDisconnect()`. */
  addStub(stub: Stub): () => void;
  receiveWith(reception: Reception): void;
  claim(origin: Origin, timeout: number | undefined): ScriptHandle;
  /** From now on, a connection that nobody claims fails the test. */
  refuseUnclaimed(origin: Origin): void;
  join(script?: ScriptHandle): Promise<Failure | undefined>;
  settle(): Promise<void>;
  lastJoin(): Promise<void>;
  beginRun(): Promise<void> | undefined;
  stop(): Promise<void>;
  start(): Promise<void>;
}
