import { isReport } from '../../scope/failure';
import type { Scope } from '../../scope/scope';
import { combine } from '../shared/errors';
import type { HostedFile } from '../shared/hosted-file';
import { interruptible } from '../shared/interruptible';
import type { Block } from '../shared/lifecycle';
import { namesakeCounter } from '../shared/on-demand';
import type { SpecFiles } from './spec-files';
import type { Context, HookKind, Runnable, Suite } from './types';

type Done = (error?: unknown) => void;

interface Attempt {
  readonly scope: Scope;
  /** Failures of ours that came during its hooks. Thrown from a hook, they would stop the suite. */
  readonly errors: unknown[];
  /** What the `afterEach` hooks that have run ahead of the verdict gave. */
  readonly ranAhead: Map<Runnable, unknown>;
}

const TITLE = 'jest-environment-tcp';
const KINDS: HookKind[] = ['beforeAll', 'afterAll', 'beforeEach', 'afterEach'];

/** Translates the events of one run of Mocha, and hands our failures to it. */
export class MochaAdapter {
  readonly #blocks = new Map<Suite, Block>();
  readonly #namesakes = new WeakMap<Runnable, number>();
  readonly #afterEach = new Map<Suite, Runnable[]>();
  readonly #failedHooks = new WeakSet<Suite>();
  readonly #countNamesakes = namesakeCounter();
  #attempt?: Attempt;

  /** `own` tells the hooks that are ours. */
  constructor(
    private readonly hosted: HostedFile,
    private readonly files: SpecFiles,
    root: Suite,
    private readonly own: (hook: Runnable) => boolean,
  ) {
    files.specs = new Set();
    this.#blocks.set(root, hosted.lifecycle.root);
    this.#prepare(root);
    const closeTest = (): unknown => this.#closeTest();
    root.afterEach(TITLE, closeTest);
    hosted.lifecycle.start();
  }

  async openTest(test: Runnable): Promise<void> {
    await this.#closeTest();
    const { lifecycle } = this.hosted;
    this.files.use(this.hosted, test.file);
    const block = this.#blockOf(test.parent);
    const scope = await this.hosted.openTest(block, {
      name: test.fullTitle(),
      path: test.file ?? '',
      namesakes: this.#namesakes.get(test.retriedTest?.() ?? test) ?? 0,
      concurrent: false,
    });
    const attempt = (this.#attempt = { scope, errors: [...lifecycle.setUpErrorsOf(block)], ranAhead: new Map() });
    const { fn, run } = test;
    test.run = (report) => {
      const conclude: Done = (error) => {
        Object.assign(test, { fn, run });
        void this.#judge(test, attempt, error).then(report, report);
      };
      const early = lifecycle.startBody(scope);
      if (early) attempt.errors.push(early);
      if (attempt.errors.length > 0) return conclude();
      test.fn = interruptible(fn!, () => scope);
      run.call(test, conclude);
    };
  }

  #prepare(suite: Suite): void {
    for (const test of suite.tests) {
      this.files.specs.add(test.file);
      this.#namesakes.set(test, this.#countNamesakes(`${test.file} ${test.fullTitle()}`));
    }
    const usersHooks = (kind: HookKind): Runnable[] =>
      suite.getHooks(kind).filter((hook) => hook.fn && !this.own(hook));
    this.#afterEach.set(suite, usersHooks('afterEach'));
    for (const kind of KINDS) for (const hook of usersHooks(kind)) this.#wrapHook(hook, kind);
    const close = (): Promise<void> => this.#closeBlock(suite);
    suite.afterAll(TITLE, function (this: Context) {
      this.timeout(0);
      return close();
    });
    for (const child of suite.suites) this.#prepare(child);
  }

  #wrapHook(hook: Runnable, kind: HookKind): void {
    const { run, parent } = hook;
    let scope: Scope;
    hook.fn = interruptible(hook.fn!, () => scope);
    hook.run = (report) => {
      const attempt = kind.endsWith('Each') ? this.#attempt : undefined;
      if (attempt?.ranAhead.has(hook)) return report(attempt.ranAhead.get(hook));
      if (kind === 'beforeEach' && attempt?.errors.length) return report();
      if (!attempt) this.files.use(this.hosted, hook.file);
      scope = attempt?.scope ?? this.#blockOf(parent).enterHook(undefined);
      run.call(hook, (error) => {
        scope.interrupt.disarm();
        if (isReport(error) && kind !== 'afterAll') {
          (attempt?.errors ?? this.#blockOf(parent).setUpErrors).push(error);
          return report();
        }
        if (error && !attempt) this.#failedHooks.add(parent);
        report(error ? this.hosted.verdict(scope, [error])?.error : undefined);
      });
    };
  }

  #blockOf(suite: Suite): Block {
    if (!this.#blocks.has(suite)) this.#blocks.set(suite, this.#blockOf(suite.parent!).open(suite.fullTitle()));
    return this.#blocks.get(suite)!;
  }

  /** Mocha reports a test before its `afterEach` hooks. The last join comes after them, so they are run from here. */
  async #judge(test: Runnable, attempt: Attempt, error: unknown): Promise<unknown> {
    const { scope, errors } = attempt;
    if (error) errors.unshift(error);
    let stopped = errors.length > 0 || test.pending;
    scope.endBody(stopped);
    for (let suite: Suite | undefined = test.parent; suite && !stopped; suite = suite.parent) {
      for (const hook of this.#afterEach.get(suite)!) {
        stopped ||= await this.#runAhead(hook, test, attempt);
      }
    }
    errors.push(...(await this.hosted.finishTest(scope, stopped || errors.length > 0)));
    return this.hosted.verdict(scope, errors)?.error;
  }

  /** Gives whether the hook has failed. Mocha hears of that when it comes to run the hook itself. */
  async #runAhead(hook: Runnable, test: Runnable, attempt: Attempt): Promise<boolean> {
    const { callback } = test as { callback?: Done };
    hook.ctx.currentTest = Object.assign(Object.create(test) as Runnable, { state: 'passed' });
    const error = await new Promise((resolve) => {
      // Mocha gives an uncaught error to the test, which it still takes to be running.
      Object.assign(test, { callback: resolve });
      hook.run(resolve);
    });
    Object.assign(test, { callback });
    attempt.ranAhead.set(hook, error);
    return !!error;
  }

  #closeTest(): Promise<unknown> | undefined {
    const scope = this.#attempt?.scope;
    this.#attempt = undefined;
    return scope && this.hosted.lifecycle.closeTest(scope);
  }

  async #closeBlock(suite: Suite): Promise<void> {
    await this.#closeTest();
    const block = this.#blocks.get(suite);
    const errors = block ? await this.hosted.lifecycle.closeBlock(block, this.#failedHooks.has(suite)) : [];
    if (!suite.parent) {
      this.files.forget();
      await this.hosted.close();
    }
    if (errors.length > 0) throw combine(errors);
  }
}
