import type { Ending, StubRule } from '../connection/declarations';
import type { GateSource } from '../connection/script/gate';
import type { Action } from '../connection/script/steps';
import type { EntryPoint } from '../server/access';
import type { Server } from '../server/server';
import type { Plan } from './declarations';

/**
 * Where steps and stubs go: a connection, or a server.
 * @internal
 */
export interface Target<Result> {
  readonly server: Server;
  plan(this: void): Plan;
  addStep(action: Action, entryPoint: EntryPoint): Result;
  addStub(stub: StubRule): (ending: Ending) => void;
  /** For `waitFor`, if `what` is another connection or its `connected`: the point to wait for, and a promise for it. */
  milestoneOf(what: unknown): { source: GateSource | undefined; reached: Promise<void> } | undefined;
}
