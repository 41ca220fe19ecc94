import type { Circus } from '@jest/types';
import { Scope } from '../../scope/scope';
import type { Host } from '../../server/test-file';
import type { CallSite } from '../../support/call-site';
import { interruptible, type JestFunction } from '../shared/interruptible';
import { addPostmortem, invertForFailingTest } from './test-errors';
import { blocksUnder, fullName, testsUnder } from './test-tree';

/** The part of Jest's `expect` that keeps state about the running test. */
export interface ExpectState {
  setState(state: { assertionCalls: number; numPassingAsserts: number }): void;
}

interface RunningTest {
  readonly test: Circus.TestEntry;
  readonly scope: Scope;
  /** Whether the body of a `test.failing` has failed, as it should. */
  failedAsMeant?: boolean;
}

function postmortemOf(scope: Scope): string {
  return scope.innermost.participants.flatMap((participant) => participant.postmortem?.() ?? []).join('\n\n');
}

/** Gives a promise only if a server has to listen again. */
function beginRun(scope: Scope): Promise<unknown> | undefined {
  const starting = scope.participants.map((participant) => participant.beginRun?.()).filter((start) => !!start);
  return starting.length > 0 ? Promise.all(starting) : undefined;
}

/** Opens and closes scopes on Jest's events, and hands their failures to Jest. */
export class Lifecycle {
  expect?: ExpectState;
  readonly #tests = new Map<Circus.TestEntry, RunningTest>();
  #declared: Circus.TestEntry[] = [];
  /** The file, and each open `describe` inside it. */
  readonly #blocks: Scope[];
  /** Blocks whose `beforeAll` or `afterAll` has run since the last join. */
  readonly #unjoined = new Set<Scope>();
  /** What a block's set-up has failed with. It fails each test under that block, as a hook's error does. */
  readonly #setUpErrors = new Map<Scope, unknown[]>();
  #joiningSetUp?: Promise<void>;
  #topLevelJoined = false;
  #afterAllFailed = false;

  constructor(private readonly host: Host) {
    this.#blocks = [host.file];
    host.file.holdClocks(true);
  }

  get #block(): Scope {
    return this.#blocks.at(-1)!;
  }

  namesakesBefore(scope: Scope): number {
    const test = [...this.#tests.values()].find((running) => running.scope === scope)?.test;
    return test ? this.#declared.filter((other) => fullName(other) === scope.name).indexOf(test) : 0;
  }

  handle(event: Circus.Event, state: Circus.State): Promise<void> | void {
    switch (event.name) {
      case 'run_start':
        return this.#wrapAll(state.rootDescribeBlock);
      case 'run_describe_start':
        if (event.describeBlock.parent) this.#blocks.push(this.#block.open('describe', fullName(event.describeBlock)));
        return;
      case 'run_describe_finish':
        return this.#finishBlock(event.describeBlock, state);
      case 'test_started':
        return this.#startTest(event.test);
      case 'test_fn_start':
        return this.#startBody(event.test);
      case 'test_fn_success':
      case 'test_fn_failure':
        return this.#endBody(event.test, event.name === 'test_fn_success');
      case 'hook_failure':
        // After Jest's own timeout, the hook is still waiting to be interrupted.
        (event.test ? this.#running(event.test).scope : this.#block).interrupt = undefined;
        this.#afterAllFailed ||= event.hook.type === 'afterAll';
        return;
      case 'test_done':
        return this.#finishTest(this.#running(event.test));
      case 'error': {
        // An uncaught error in a client's callback would leave the body hanging, and the cut unnamed.
        const scope = (Scope.ofRunningCode() ?? this.host.file).innermost;
        if (scope.kind === 'split') scope.interrupt?.(event.error as Error);
        return;
      }
    }
  }

  /** Ends the tests that Jest never finished. */
  abandon(): void {
    for (const { scope } of this.#tests.values()) scope.end();
  }

  #wrapAll(root: Circus.DescribeBlock): void {
    this.#declared = [...testsUnder(root)];
    for (const test of this.#declared) {
      if (!test.fn) continue;
      test.fn = interruptible(test.fn as JestFunction, () => this.#running(test).scope) as Circus.TestFn;
    }
    for (const hook of [...blocksUnder(root)].flatMap((block) => block.hooks)) {
      const perTest = hook.type === 'beforeEach' || hook.type === 'afterEach';
      // Jest runs no such hook for a concurrent test, so the test is the current one.
      const enter = (): Scope => (perTest ? (this.#block.innermost.test ?? this.#block) : this.#enterBlockHook(hook));
      hook.fn = interruptible(hook.fn as JestFunction, enter) as Circus.HookFn;
    }
    this.host.file.holdClocks(false);
  }

  #enterBlockHook(hook: Circus.Hook): Scope {
    this.#unjoined.add(this.#block);
    this.#block.site = hook.asyncError;
    return this.#block;
  }

  /** Opens the test's scope on first use: Jest 29 starts a concurrent body before any event of its test. */
  #running(test: Circus.TestEntry): RunningTest {
    let running = this.#tests.get(test);
    if (!running) {
      running = { test, scope: this.#block.open(test.concurrent ? 'concurrent test' : 'test', fullName(test)) };
      running.scope.site = test.asyncError as CallSite;
      this.#tests.set(test, running);
    }
    return running;
  }

  #startTest(test: Circus.TestEntry): Promise<void> | void {
    if (this.#unjoined.size === 0 && this.#topLevelJoined) return this.#openTest(test);
    return (this.#joiningSetUp ??= this.#joinSetUp(test)).then(() => {
      this.#joiningSetUp = undefined;
      this.#openTest(test);
    });
  }

  #openTest(test: Circus.TestEntry): void {
    if (this.#setUpErrors.size > 0)
      test.errors.push(...this.#blocks.flatMap((block) => this.#setUpErrors.get(block) ?? []));
    const { scope } = this.#running(test);
    if (test.concurrent) return;
    scope.holdClocks(true);
    this.host.clock.forgetStalls();
  }

  async #joinSetUp(test: Circus.TestEntry): Promise<void> {
    const hookFailed = test.errors.length > 0;
    const blocks = this.#blocks.filter((block) => this.#unjoined.has(block) || block === this.#block || !block.parent);
    for (const block of blocks) {
      const errors = await block.finish(hookFailed);
      const blamed = block.blamed && this.#blocks.includes(block.blamed) ? block.blamed : block;
      if (errors.length > 0) this.#setUpErrors.set(blamed, [...(this.#setUpErrors.get(blamed) ?? []), ...errors]);
    }
    addPostmortem(test, () => postmortemOf(this.#block));
    await beginRun(this.#block);
    this.#unjoined.clear();
    this.#topLevelJoined = true;
  }

  #startBody(test: Circus.TestEntry): void {
    const { scope } = this.#running(test);
    scope.holdClocks(false);
    // With an error on the test, Jest leaves the body out.
    const error = scope.takeUnreported();
    if (error) test.errors.push(error);
  }

  #endBody(test: Circus.TestEntry, jestIsContent: boolean): void {
    const running = this.#running(test);
    running.scope.interrupt = undefined;
    running.scope.windingDown = true;
    running.failedAsMeant = test.failing && jestIsContent;
  }

  async #finishTest(running: RunningTest): Promise<void> {
    const { test, scope } = running;
    const errors = await scope.finish(running.failedAsMeant || test.errors.length > (test.failing ? 1 : 0));
    if (test.failing) invertForFailingTest(test, errors);
    else test.errors.push(...errors);
    addPostmortem(test, () => postmortemOf(scope));
    try {
      if (test.errors.length === 0 && !test.failing) for (const action of scope.afterPass) action();
    } catch (error) {
      test.errors.push(error);
    }
    scope.end();
    this.#tests.delete(test);
    if (test.concurrent) return;
    // Jest has counted this test's assertions already. One that was not awaited must not count for the next.
    this.expect?.setState({ assertionCalls: 0, numPassingAsserts: 0 });
    await beginRun(this.#block);
  }

  async #finishBlock(describeBlock: Circus.DescribeBlock, state: Circus.State): Promise<void> {
    const block = this.#block;
    const ranHook = this.#unjoined.delete(block);
    if (ranHook) state.unhandledErrors.push(...(await block.finish(this.#afterAllFailed)));
    this.#afterAllFailed = false;
    if (!describeBlock.parent) return;
    this.#setUpErrors.delete(block);
    this.#blocks.pop()!.end();
    if (ranHook) await beginRun(this.#block);
  }
}
