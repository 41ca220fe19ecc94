import type { Circus } from '@jest/types';
import type { Scope } from '../../scope/scope';
import type { TestFile } from '../../server/test-file';
import { type CallSite, collectCallSites, stopCollectingCallSites } from '../../support/call-site';
import { interruptible, type JestFunction } from '../shared/interruptible';
import { type Block, Lifecycle, postmortemOf } from '../shared/lifecycle';
import { identifyTests, shieldFromAbandonedCode, type StatefulExpect } from './expect-state';
import { addPostmortem, invertForFailingTest } from './test-errors';
import { blocksUnder, fullName, lastAfterEach, testsUnder } from './test-tree';

interface RunningTest {
  readonly test: Circus.TestEntry;
  readonly scope: Scope;
  bodyRan?: boolean;
  /** Whether a `beforeAll` or a `beforeEach` has failed. */
  setUpFailed?: boolean;
  /** Whether the body of a `test.failing` has failed, as it should. */
  failedAsMeant?: boolean;
  /** For a `test.failing`: where its `afterEach` hooks have declared steps. */
  hookSites?: Set<CallSite>;
  /** What its last join has found, once that is over. */
  lateErrors?: unknown[];
}

/** Translates the events of Jest's runner, and hands our failures to it. */
export class CircusAdapter {
  expect?: StatefulExpect;
  readonly #lifecycle: Lifecycle;
  readonly #tests = new Map<Circus.TestEntry, RunningTest>();
  /** What concurrent tests have failed with at their last join. */
  readonly #verdicts = new WeakMap<Circus.TestEntry, unknown[]>();
  #declared: Circus.TestEntry[] = [];
  #block: Block;
  #afterAllFailed = false;
  #shielded = false;

  constructor(private readonly file: TestFile) {
    this.#lifecycle = new Lifecycle(file);
    this.#block = this.#lifecycle.root;
    file.scope.onAbandoned((scope) => this.#keepOutOfLaterTests(scope));
  }

  namesakesBefore(scope: Scope): number {
    const test = this.#runningIn(scope)?.test;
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
      case 'test_fn_start':
        return this.#startBody(event.test);
      case 'test_fn_success':
      case 'test_fn_failure':
        return this.#endBody(event.test, event.name === 'test_fn_success');
      case 'hook_failure':
        return this.#hookFailed(event.hook, event.test);
      case 'test_done':
        return this.#finishTest(this.#running(event.test));
    }
  }

  /**
   * Runs a test's last join if `event` ends the last of its code. At `test_done` Jest has already counted its assertions
   * and snapshots, and Jest 30 refuses `require`.
   */
  joinAfter(event: Circus.Event): Promise<unknown> | undefined {
    switch (event.name) {
      case 'test_fn_success':
      case 'test_fn_failure':
        return lastAfterEach(event.test) ? undefined : this.#lastJoin(this.#running(event.test));
      case 'hook_success':
      case 'hook_failure': {
        const { test, hook } = event;
        const isLast = test && hook.type === 'afterEach' && hook === lastAfterEach(test);
        return isLast ? this.#lastJoin(this.#running(test)) : undefined;
      }
      default:
        return undefined;
    }
  }

  /** Ends the tests that Jest never finished. */
  endTests(): void {
    for (const { scope } of this.#tests.values()) scope.end();
  }

  #wrapAll(root: Circus.DescribeBlock): void {
    this.#declared = [...testsUnder(root)];
    for (const test of this.#declared) {
      const enter = (): Scope => Object.assign(this.#running(test), { bodyRan: true }).scope;
      if (test.fn) test.fn = interruptible(test.fn as JestFunction, enter) as Circus.TestFn;
    }
    for (const hook of [...blocksUnder(root)].flatMap((block) => block.hooks)) {
      hook.fn = interruptible(hook.fn as JestFunction, () => this.#enterHook(hook)) as Circus.HookFn;
    }
    if (this.expect) this.file.scope.onEnd(identifyTests(this.expect, (scope) => this.#runningIn(scope)?.test));
    this.#lifecycle.start();
  }

  #enterHook({ type, asyncError }: Circus.Hook): Scope {
    if (type === 'beforeAll' || type === 'afterAll') return this.#block.enterHook(asyncError);
    // Jest runs no such hook for a concurrent test, so the test is the current one.
    const scope = this.#block.scope.innermost.test ?? this.#block.scope;
    const running = type === 'afterEach' ? this.#runningIn(scope) : undefined;
    if (running?.test.failing) {
      running.hookSites ??= new Set();
      collectCallSites(running.hookSites);
    }
    return scope;
  }

  #hookFailed(hook: Circus.Hook, test: Circus.TestEntry | undefined): void {
    const { scope } = test ? this.#running(test) : this.#block;
    // After Jest's own timeout, the hook is still waiting to be interrupted.
    scope.interrupt.disarm();
    if (hook.type === 'afterAll') this.#afterAllFailed = true;
  }

  /** Jest is left as it is until the first time that we cut something short. */
  #keepOutOfLaterTests(scope: Scope): void {
    this.#lifecycle.dropLateAssertions(scope);
    if (this.#shielded || !this.expect) return;
    this.#shielded = true;
    this.file.scope.onEnd(shieldFromAbandonedCode(this.expect));
  }

  #runningIn(scope: Scope): RunningTest | undefined {
    return [...this.#tests.values()].find((running) => running.scope === scope);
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

  #startBody(test: Circus.TestEntry): void {
    // A concurrent body may be running already.
    if (test.concurrent) return;
    const running = this.#running(test);
    const error = this.#lifecycle.startBody(running.scope);
    // With an error on the test, Jest leaves the body out.
    if (error) test.errors.push(error);
    running.setUpFailed = test.errors.length > 0;
  }

  #endBody(test: Circus.TestEntry, jestIsContent: boolean): void {
    const running = this.#running(test);
    running.failedAsMeant = test.failing && jestIsContent;
    running.scope.endBody(test.failing || !jestIsContent);
  }

  /** Jest moves failed snapshots and unhandled rejections to the test's errors only after we have had the event. */
  #hasFailed({ test, setUpFailed, failedAsMeant }: RunningTest): boolean {
    if (setUpFailed || failedAsMeant) return true;
    // A `test.failing` whose body has passed has one error, which a failure in the last join takes back.
    const provisional = test.failing ? 1 : 0;
    const rejections = (test as Partial<Circus.TestEntry>).unhandledRejectionErrorByPromise?.size ?? 0;
    // Beside concurrent tests, a failed snapshot may be another's.
    const snapshots = test.concurrent ? 0 : (this.expect?.getState().suppressedErrors.length ?? 0);
    return test.errors.length + rejections + snapshots > provisional;
  }

  async #lastJoin(running: RunningTest): Promise<unknown[]> {
    const { test, scope } = running;
    if (running.hookSites) stopCollectingCallSites();
    let errors = await scope.finish(this.#hasFailed(running));
    if (test.concurrent) {
      // Jest 29 retries a concurrent test by looking at its old promise again, which knows nothing of the last join.
      if (!running.bodyRan) errors = this.#verdicts.get(test) ?? errors;
      this.#verdicts.set(test, errors);
    }
    running.lateErrors = errors;
    return errors;
  }

  async #finishTest(running: RunningTest): Promise<void> {
    const { test, scope } = running;
    // A test whose body was left out, and that has no `afterEach`, has not been joined yet.
    const errors = running.lateErrors ?? (await this.#lastJoin(running));
    const sinceJoin = scope.takeUnreported();
    if (sinceJoin && errors.length === 0) errors.push(sinceJoin);
    if (test.failing && !running.setUpFailed) invertForFailingTest(test, errors, running.hookSites);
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
