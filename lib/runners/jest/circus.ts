import type { Circus } from '@jest/types';
import type { Scope } from '../../scope/scope';
import type { TestFile } from '../../server/test-file';
import type { CallSite } from '../../support/call-site';
import { interruptible, type JestFunction } from '../shared/interruptible';
import { type Block, Lifecycle, postmortemOf } from '../shared/lifecycle';
import { ignoreLateSnapshots } from './late-snapshots';
import { addPostmortem, invertForFailingTest } from './test-errors';
import { blocksUnder, fullName, testsUnder } from './test-tree';

/** The part of Jest's `expect` that keeps state about the running test. */
export interface ExpectState {
  getState(): { snapshotState?: Parameters<typeof ignoreLateSnapshots>[0] };
  setState(state: { assertionCalls: number; numPassingAsserts: number }): void;
}

interface RunningTest {
  readonly test: Circus.TestEntry;
  readonly scope: Scope;
  bodyRan?: boolean;
  setUpFailed?: boolean;
  /** Whether the body of a `test.failing` has failed, as it should. */
  failedAsMeant?: boolean;
}

/** Translates the events of Jest's runner, and hands our failures to it. */
export class CircusAdapter {
  expect?: ExpectState;
  readonly #lifecycle: Lifecycle;
  readonly #tests = new Map<Circus.TestEntry, RunningTest>();
  /** What concurrent tests have failed with at their last join. */
  readonly #verdicts = new WeakMap<Circus.TestEntry, unknown[]>();
  #declared: Circus.TestEntry[] = [];
  #block: Block;
  #afterAllFailed = false;

  constructor(file: TestFile) {
    this.#lifecycle = new Lifecycle(file);
    this.#block = this.#lifecycle.root;
  }

  namesakesBefore(scope: Scope): number {
    const test = [...this.#tests.values()].find((running) => running.scope === scope)?.test;
    return test ? this.#declared.filter((other) => fullName(other) === scope.name).indexOf(test) : 0;
  }

  handle(event: Circus.Event, state: Circus.State): Promise<unknown> | void {
    switch (event.name) {
      case 'run_start':
        return this.#wrapAll(state.rootDescribeBlock);
      case 'run_describe_start':
        // The outermost block is not the file itself, since `retryTimes` may run it again.
        this.#block = this.#block.open(
          event.describeBlock.parent ? fullName(event.describeBlock) : this.#block.scope.name,
        );
        return;
      case 'run_describe_finish':
        return this.#finishBlock(state);
      case 'test_started':
        return this.#startTest(event.test);
      case 'test_fn_start': {
        // With an error on the test, Jest leaves the body out. A concurrent one may be running already.
        if (event.test.concurrent) return;
        const error = this.#lifecycle.startBody(this.#running(event.test).scope);
        if (error) event.test.errors.push(error);
        return;
      }
      case 'test_fn_success':
      case 'test_fn_failure':
        return this.#endBody(event.test, event.name === 'test_fn_success');
      case 'hook_failure':
        // After Jest's own timeout, the hook is still waiting to be interrupted.
        (event.test ? this.#running(event.test) : this.#block).scope.interrupt.disarm();
        this.#afterAllFailed ||= event.hook.type === 'afterAll';
        return;
      case 'test_done':
        return this.#finishTest(this.#running(event.test));
    }
  }

  /** Ends the tests that Jest never finished. */
  abandon(): void {
    for (const { scope } of this.#tests.values()) scope.end();
  }

  #wrapAll(root: Circus.DescribeBlock): void {
    this.#declared = [...testsUnder(root)];
    for (const test of this.#declared) {
      const enter = (): Scope => Object.assign(this.#running(test), { bodyRan: true }).scope;
      if (test.fn) test.fn = interruptible(test.fn as JestFunction, enter) as Circus.TestFn;
    }
    for (const hook of [...blocksUnder(root)].flatMap((block) => block.hooks)) {
      const perTest = hook.type === 'beforeEach' || hook.type === 'afterEach';
      // Jest runs no such hook for a concurrent test, so the test is the current one.
      const enter = (): Scope =>
        perTest ? (this.#block.scope.innermost.test ?? this.#block.scope) : this.#block.enterHook(hook.asyncError);
      hook.fn = interruptible(hook.fn as JestFunction, enter) as Circus.HookFn;
    }
    ignoreLateSnapshots(this.expect?.getState().snapshotState);
    this.#lifecycle.start();
  }

  /** Opens the test's scope on first use: Jest 29 starts a concurrent body before any event of its test. */
  #running(test: Circus.TestEntry): RunningTest {
    let running = this.#tests.get(test);
    if (!running) {
      running = {
        test,
        scope: this.#lifecycle.openTest(this.#block, fullName(test), test.concurrent, test.asyncError as CallSite),
      };
      this.#tests.set(test, running);
    }
    return running;
  }

  #startTest(test: Circus.TestEntry): Promise<void> | void {
    const open = (): void => {
      test.errors.push(...this.#lifecycle.setUpErrorsOf(this.#block));
      this.#running(test).setUpFailed = test.errors.length > 0;
    };
    const explain = (): void => addPostmortem(test, () => postmortemOf(this.#block.scope));
    const joining = this.#lifecycle.joinSetUp(this.#block, test.errors.length > 0, explain);
    return joining ? joining.then(open) : open();
  }

  #endBody(test: Circus.TestEntry, jestIsContent: boolean): void {
    const running = this.#running(test);
    running.failedAsMeant = test.failing && jestIsContent;
    running.scope.endBody(test.failing || !jestIsContent);
  }

  async #finishTest(running: RunningTest): Promise<void> {
    const { test, scope } = running;
    let errors = await scope.finish(running.failedAsMeant || test.errors.length > (test.failing ? 1 : 0));
    if (test.concurrent) {
      // Jest 29 retries a concurrent test by looking at its old promise again, which knows nothing of the last join.
      if (!running.bodyRan) errors = this.#verdicts.get(test) ?? errors;
      this.#verdicts.set(test, errors);
    }
    if (test.failing && !running.setUpFailed) invertForFailingTest(test, errors);
    else test.errors.push(...errors);
    addPostmortem(test, () => postmortemOf(scope));
    if (test.errors.length === 0 && !test.failing) test.errors.push(...this.#lifecycle.passed(scope));
    this.#tests.delete(test);
    // Jest has counted this test's assertions already. One that was not awaited must not count for the next.
    if (!test.concurrent) this.expect?.setState({ assertionCalls: 0, numPassingAsserts: 0 });
    const starting = this.#lifecycle.closeTest(scope);
    if (starting) await starting;
  }

  async #finishBlock(state: Circus.State): Promise<void> {
    const block = this.#block;
    const hookFailed = this.#afterAllFailed;
    this.#afterAllFailed = false;
    state.unhandledErrors.push(...(await this.#lifecycle.closeBlock(block, hookFailed)));
    this.#block = block.parent!;
  }
}
