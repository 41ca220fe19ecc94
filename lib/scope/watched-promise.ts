import { realm } from '../support/realm';

export interface Outcome {
  observed: boolean;
  rejection?: { error: unknown };
}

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
