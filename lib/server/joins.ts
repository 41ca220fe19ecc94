import type { ConnectionHandle } from '../connection/handle';
import type { Failure } from '../scope/failure';
import type { Scope } from '../scope/scope';

interface Join {
  isOver(): boolean;
  /** Which failures it takes: all, one connection's, or none, as the last join does. */
  readonly takes: 'all' | 'none' | ConnectionHandle;
  resolve(failure?: Failure): void;
}

/** Whether a `join()` can still hand a failure to anybody. Once a test's own code is over, nobody is left to read it. */
export function joinsAreRead(scope: Scope): boolean {
  return !(scope.closing && scope.test);
}

/** Those who wait for a server's steps. */
export class Joins {
  readonly #waiting = new Set<Join>();

  get anyWaiting(): boolean {
    return this.#waiting.size > 0;
  }

  /** Resolves once `check()` finds it over, or with a failure that it takes. */
  wait(isOver: () => boolean, takes: Join['takes']): Promise<Failure | undefined> {
    return new Promise((resolve) => this.#waiting.add({ isOver, takes, resolve }));
  }

  check(): void {
    for (const join of this.#waiting) if (join.isOver()) this.#end(join);
  }

  /** Returns whether any join has taken the failure. `sources` are the handles of the connection that has failed. */
  deliver(failure: Failure, sources: readonly unknown[]): boolean {
    const takers = [...this.#waiting].filter(({ takes }) => takes === 'all' || sources.includes(takes));
    for (const join of takers) this.#end(join, failure);
    return takers.length > 0;
  }

  /** The test is over. A `join()` of its code never settles. */
  abandon(): void {
    for (const join of this.#waiting) if (join.takes === 'none') join.resolve();
    this.#waiting.clear();
  }

  #end(join: Join, failure?: Failure): void {
    this.#waiting.delete(join);
    join.resolve(failure);
  }
}
