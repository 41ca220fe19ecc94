import { clearTimeout, setImmediate, setTimeout } from '../support/timers';
import { enterRacesAs } from './races';
import { type Link, type Rejection, type Unheard, watchPromise } from './watched-promise';

/** How long a test has to await a join whose failure a race has dropped. It may be stuck on that very failure. */
const PATIENCE = 2000;

/** What the joins need of their scope. */
export interface JoinScope {
  readonly outcomes: Unheard[];
  raise(error: Error): void;
  onEnd(cleanUp: () => void): void;
}

/** The promise of one `join()`, and all that is chained from it. */
class Join {
  readonly #links: Link[] = [];
  #delivered = false;

  get failure(): Error | undefined {
    return this.#links[0]?.outcome.rejection?.error as Error | undefined;
  }

  /** Any `await` or `catch` adds a link that does not reject. A rejected link that nobody reads reports itself. */
  get unheard(): boolean {
    return !this.#delivered && this.#links.every(({ outcome }) => outcome.rejection && outcome.observed);
  }

  add(link: Link): void {
    this.#links.push(link);
  }

  startsWith(link: Link): boolean {
    return link === this.#links[0];
  }

  markDelivered(): void {
    this.#delivered = true;
  }
}

/** The joins of one scope. It sees to it that a failure which only reaches races that drop it still fails the test. */
export class Joins {
  readonly #joins: Join[] = [];

  constructor(private readonly scope: JoinScope) {}

  watch<T>(source: Promise<T>): Promise<T> {
    const join = new Join();
    this.#joins.push(join);
    return watchPromise(source, this.scope.outcomes, (link) => {
      join.add(link);
      enterRacesAs(link.watched, {
        source: link.source,
        entered: (kind) => this.#entered(join, link, kind === 'race' && join.startsWith(link)),
        raceRejected(errors) {
          const { rejection } = link.outcome;
          if (rejection && errors.includes(rejection.error)) join.markDelivered();
        },
      });
    });
  }

  /** A join that is raced as it is, and loses, ends the test `atOnce`, as a failure does when no join is waiting. */
  #entered(join: Join, { source, outcome }: Link, atOnce: boolean): void {
    outcome.observed = true;
    this.scope.outcomes.push({ takeUnheard: () => this.#takeLostFailure(join) });
    const raiseIfLost = (): void => {
      const lost = this.#takeLostFailure(join);
      if (lost) this.scope.raise(lost.error as Error);
    };
    // By the next turn, every reader has had the rejection.
    source.catch(() => (atOnce ? setImmediate(raiseIfLost) : this.#afterPatience(raiseIfLost)));
  }

  #afterPatience(action: () => void): void {
    const timer = setTimeout(action, PATIENCE);
    this.scope.onEnd(() => clearTimeout(timer));
  }

  #takeLostFailure(join: Join): Rejection | undefined {
    const { failure } = join;
    if (!failure) return undefined;
    // Each join that was waiting has its own copy of the failure, and one reader is enough.
    const copies = this.#joins.filter((other) => other.failure?.message === failure.message);
    if (!copies.every(({ unheard }) => unheard)) return undefined;
    join.markDelivered();
    return { error: failure };
  }
}
