// A race listens to each of its promises for ever, and drops what comes after the winner. A promise cannot tell that
// from being awaited, so `Promise.race` and `Promise.any` are wrapped to say when a join takes part.
import { realm } from '../support/realm';
import { replaceProperty } from '../support/replace';

type RaceKind = 'race' | 'any';
type Race = (this: unknown, values: unknown) => Promise<unknown>;

/** A promise that wants to know of its races. */
interface Entrant {
  /** Takes its place in the race. */
  readonly source: Promise<unknown>;
  entered(kind: RaceKind): void;
  /** The race has passed these errors on to its own reader. */
  raceRejected(errors: unknown[]): void;
}

const entrants = new WeakMap<object, Entrant>();

export function enterRacesAs(promise: Promise<unknown>, entrant: Entrant): void {
  entrants.set(promise, entrant);
}

function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof (value as Partial<Iterable<unknown>> | null | undefined)?.[Symbol.iterator] === 'function';
}

/** Swaps each entrant for its source, and adds it to `found`. */
function* swapEntrants(values: Iterable<unknown>, found: Entrant[]): Generator<unknown> {
  for (const value of values) {
    const entrant = entrants.get(value as object);
    if (entrant) found.push(entrant);
    yield entrant ? entrant.source : value;
  }
}

function runRace(kind: RaceKind, start: (values: unknown) => Promise<unknown>, values: unknown): Promise<unknown> {
  if (!isIterable(values)) return start(values);
  const found: Entrant[] = [];
  const result = start(swapEntrants(values, found));
  if (found.length === 0) return result;
  for (const entrant of found) entrant.entered(kind);
  return result.catch((error: unknown) => {
    const errors = kind === 'any' ? ((error as Partial<AggregateError>).errors ?? []) : [error];
    for (const entrant of found) entrant.raceRejected(errors);
    throw error;
  });
}

/** Wraps `race` and `any` of the tests' `Promise`. Returns a function that puts them back. */
export function observeRaces(): () => void {
  const { Promise } = realm;
  const kinds = (['race', 'any'] as const).filter((kind) => kind in Promise);
  const restorers = kinds.map((kind) => {
    const observed = new Proxy(Reflect.get(Promise, kind) as Race, {
      apply: (original, receiver, [values]) => runRace(kind, (swapped) => original.call(receiver, swapped), values),
    });
    return replaceProperty(Promise, kind, observed);
  });
  return () => {
    for (const restore of restorers) restore();
  };
}
