import { inspect } from 'node:util';
import { promiseHooks } from 'node:v8';
import { realm } from '../support/realm';
import { setImmediate, soon } from '../support/timers';

export interface Outcome {
  observed: boolean;
  rejection?: { error: unknown };
}

type Reject = (error: unknown) => unknown;

const ignore = (): void => undefined;

/**
 * A promise that never counts as an unhandled rejection. It, and each promise chained from it, is listed in
 * `outcomes`, so that a rejection which nobody looked at can fail the test that it belongs to.
 */
export function watchPromise<T>(source: Promise<T>, outcomes: Outcome[]): Promise<T> {
  const outcome: Outcome = { observed: false };
  outcomes.push(outcome);
  source.then(ignore, (error: unknown) => (outcome.rejection = { error }));
  // `await` skips the `then` of a true promise, so this one only borrows the prototype.
  const watched = Object.create(realm.Promise.prototype) as Promise<T>;
  watched.then = (onFulfilled, onRejected) => {
    outcome.observed = true;
    return watchPromise(source.then(onFulfilled, onRejected), outcomes);
  };
  return watched;
}

/** Whether `Promise.race` or `Promise.any` is what called `callee`. */
function calledByRace(callee: () => unknown): boolean {
  const holder: { stack?: unknown } = {};
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.stackTraceLimit = 2;
  Error.prepareStackTrace = (_, frames) =>
    frames.some((frame) => !frame.getFileName() && frame.getFunctionName() === 'race');
  Error.captureStackTrace(holder, callee);
  const { stack } = holder;
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return stack === true;
}

/** Rejects a race's own copy of a promise, in a turn of its own. If the race does not reject with it, it was over. */
function tellRace(reject: Reject, error: unknown, unheard: () => void): void {
  setImmediate(() => {
    const settled: Promise<unknown>[] = [];
    const stop = promiseHooks.onSettled((promise) => settled.push(promise)) as () => void;
    reject(error);
    soon(() => {
      stop();
      if (settled.filter((promise) => inspect(promise, { depth: 0 }).includes('<rejected>')).length < 2) unheard();
    });
  });
}

/** Calls `unheard` if the promise rejects when its only readers are races that are over. */
export function noticeLostRace<T>(watched: Promise<T>, unheard: (error: unknown) => void): Promise<T> {
  const then = watched.then.bind(watched);
  let readers = 0;
  const racingThen = (onFulfilled: (value: T) => unknown, onRejected: Reject): Promise<unknown> => {
    readers++;
    return then(onFulfilled, (error) => tellRace(onRejected, error, () => --readers === 0 && unheard(error)));
  };
  const plainThen: typeof then = (...handlers) => (readers++, then(...handlers));
  const get = (): unknown => (calledByRace(get) ? racingThen : plainThen);
  return Object.defineProperty(watched, 'then', { get });
}
