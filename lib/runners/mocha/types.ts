// As much of Mocha's objects as the adapter uses.
import type { JestFunction } from '../shared/interruptible';

export type HookKind = 'beforeAll' | 'afterAll' | 'beforeEach' | 'afterEach';

/** A test or a hook. */
export interface Runnable {
  fn?: JestFunction;
  file?: string;
  parent: Suite;
  pending: boolean;
  state?: string;
  ctx: { currentTest?: Runnable };
  run(done: (error?: unknown) => void): void;
  fullTitle(): string;
  /** The first attempt, if this is a retry. */
  retriedTest?(): Runnable | undefined;
}

export interface Suite {
  file?: string;
  parent?: Suite;
  suites: Suite[];
  tests: Runnable[];
  fullTitle(): string;
  getHooks(kind: HookKind): Runnable[];
  afterAll(title: string, hook: (this: Context) => unknown): unknown;
  afterEach(title: string, hook: (this: Context) => unknown): unknown;
}

/** A hook's `this`. */
export interface Context {
  test: Runnable;
  currentTest: Runnable;
  timeout(ms: number): unknown;
}
