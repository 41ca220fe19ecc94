import type { ConnectionRecord } from '../conversation/log';
import type { Ending, Read, StubRule } from './declarations';
import type { Step } from './script/steps';

/** The client has connected; or the steps declared so far are over as well. */
export type Milestone = 'connection' | 'steps';

/** A connection, as the public classes see it: one that is expected, one that is open, or one on a worker thread. */
export interface ConnectionHandle {
  /** None until a client has connected. */
  readonly record: ConnectionRecord | undefined;
  /** Whether its scope has ended. */
  readonly parked: boolean;
  /** What the public classes have made for it. */
  exposed?: object;
  add(step: Step): void;
  /** Returns the function for `.thenDisconnect()` and its kin. */
  addStub(stub: StubRule): (ending: Ending) => void;
  read(read: Read): void;
  reached(milestone: Milestone): Promise<void>;
}
