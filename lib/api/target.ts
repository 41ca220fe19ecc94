import type { Ending, StubRule } from '../connection/declarations';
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
  /** For `waitFor`: resolves when another connection's steps so far are over. None if `what` is no connection. */
  stepsOf(what: unknown): Promise<void> | undefined;
}
