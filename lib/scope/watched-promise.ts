import { realm } from '../support/realm';

export interface Rejection {
  readonly error: unknown;
}

/** What a scope asks, at its last join, for a rejection that nobody has looked at. */
export interface Unheard {
  takeUnheard(): Rejection | undefined;
}

class Outcome implements Unheard {
  observed = false;
  rejection?: Rejection;

  takeUnheard(): Rejection | undefined {
    return this.observed ? undefined : this.rejection;
  }
}

/** A promise that we have handed out, or one that was chained from it. */
export interface Link<T = unknown> {
  /** What the caller holds. */
  readonly watched: Promise<T>;
  /** Settles in the same way, and does not count as looking at it. */
  readonly source: Promise<T>;
  readonly outcome: Outcome;
}

const ignore = (): void => undefined;

/**
 * A promise that never counts as an unhandled rejection. It, and each promise chained from it, is listed in
 * `outcomes`, so that a rejection which nobody looked at can fail the test that it belongs to.
 */
export function watchPromise<T>(source: Promise<T>, outcomes: Unheard[], onLink?: (link: Link) => void): Promise<T> {
  const outcome = new Outcome();
  outcomes.push(outcome);
  source.then(ignore, (error: unknown) => {
    outcome.rejection = { error };
  });
  // `await` skips the `then` of a true promise, so this one only borrows the prototype.
  const watched = Object.create(realm.Promise.prototype) as Promise<T>;
  watched.then = (onFulfilled, onRejected) => {
    outcome.observed = true;
    return watchPromise(source.then(onFulfilled, onRejected), outcomes, onLink);
  };
  onLink?.({ watched, source, outcome });
  return watched;
}
