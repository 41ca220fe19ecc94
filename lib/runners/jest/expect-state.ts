// Jest keeps one state for all of a file's assertions, and takes it to be that of whichever test is running.
import { Scope } from '../../scope/scope';
import { replaceProperty } from '../../support/replace';

interface State {
  snapshotState?: object;
  suppressedErrors: unknown[];
  /** Newer versions of Jest 30 undo the snapshots of the test that this names before they retry it. */
  currentTestIdentity?: () => object | undefined;
}

/** The part of Jest's `expect` that keeps state about the running test. */
export interface StatefulExpect {
  getState(): State;
  setState(state: { assertionCalls: number; numPassingAsserts: number }): void;
}

/** What an assertion, `expect.assertions()` and `expect.hasAssertions()` write. */
const WRITTEN_FIELDS = [
  'assertionCalls',
  'numPassingAsserts',
  'expectedAssertionsNumber',
  'expectedAssertionsNumberError',
  'isExpectingAssertions',
  'isExpectingAssertionsError',
];

const NO_SNAPSHOTS = {
  match: () => ({ pass: true, actual: '', expected: '', count: 0, key: '' }),
  fail: () => '',
};

/** Whether the running code is the rest of a test that we have cut short, for which Jest would have waited. */
function isAbandonedCode(): boolean {
  const scope = Scope.ofRunningCode();
  return scope !== undefined && scope.ended && scope.abandoned;
}

/** Abandoned code cannot write the field, and reads `standIn` if there is one. Returns a function that undoes this. */
function shieldField(state: object, name: string, standIn?: () => unknown): () => void {
  let value: unknown = Reflect.get(state, name);
  const attributes = { configurable: true, enumerable: true };
  Object.defineProperty(state, name, {
    ...attributes,
    get: () => (standIn && isAbandonedCode() ? standIn() : value),
    set(given: unknown) {
      if (!isAbandonedCode()) value = given;
    },
  });
  return () => Object.defineProperty(state, name, { ...attributes, writable: true, value });
}

/** Keeps abandoned code's assertions and snapshots out of later tests. Returns a function that undoes this. */
export function shieldFromAbandonedCode(expect: StatefulExpect): () => void {
  const state = expect.getState();
  const restorers = [
    ...WRITTEN_FIELDS.map((name) => shieldField(state, name)),
    shieldField(state, 'suppressedErrors', () => []),
    shieldField(state, 'snapshotState', () => NO_SNAPSHOTS),
  ];
  return () => {
    for (const restore of restorers) restore();
  };
}

/**
 * A handler is called from the server's socket, where Jest does not know the test. Its snapshots would then outlive a
 * retry, which would write new ones and pass. Returns a function that undoes this.
 */
export function identifyTests(expect: StatefulExpect, testOf: (scope: Scope) => object | undefined): () => void {
  const state = expect.getState();
  const original = state.currentTestIdentity;
  if (!original) return () => undefined;
  return replaceProperty(state, 'currentTestIdentity', () => {
    const scope = Scope.ofRunningCode()?.test;
    return (scope && testOf(scope)) ?? original();
  });
}
