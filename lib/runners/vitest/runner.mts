// Translates the events of Vitest's runner, and hands our failures to it.
import {
  expect,
  type RunnerTask,
  type RunnerTestCase,
  type RunnerTestFile,
  type RunnerTestSuite,
  TestRunner,
} from 'vitest';
import type { ProtocolName } from '../../protocols/index.js';
import type { Scope } from '../../scope/scope.js';
import type { Block } from '../shared/lifecycle.js';
import {
  builtInProtocol,
  explainsItself,
  extendExpect,
  HostedFile,
  install,
  messageOf,
  namesakeCounter,
  postmortemOf,
  PROVIDED,
  race,
  readOptions,
  stackWith,
} from './parts.js';

type Hook = (...args: unknown[]) => unknown;
type Hooks = Record<'beforeAll' | 'afterAll' | 'aroundAll' | 'beforeEach' | 'afterEach' | 'aroundEach', Hook[]>;

interface Attempt {
  readonly scope: Scope;
  /** Vitest keeps the errors of earlier attempts. */
  readonly earlierErrors: number;
}

const hooksOf = (suite: RunnerTestSuite): Hooks => TestRunner.getSuiteHooks(suite) as unknown as Hooks;
const testOf = (context: unknown): RunnerTestCase => (context as { task: RunnerTestCase }).task;
const parentOf = (task: RunnerTask): RunnerTestSuite => task.suite ?? task.file;

/** As Jest would name it, so that a recording is found under either. */
function fullName({ suite, name }: RunnerTask): string {
  return suite && !('filepath' in suite) ? `${fullName(suite)} ${name}` : name;
}

function* tasksUnder(task: RunnerTask): Generator<RunnerTask> {
  yield task;
  if (task.type === 'suite') for (const child of task.tasks) yield* tasksUnder(child);
}

export default class TcpRunner extends TestRunner {
  #hosted!: HostedFile;
  readonly #blocks = new WeakMap<RunnerTestSuite, Block>();
  readonly #attempts = new Map<RunnerTask, Attempt>();
  readonly #namesakes = new WeakMap<RunnerTask, number>();
  /** Set where the file has an `aroundEach`, which a test's scope must then enclose. */
  #opensInHook = false;

  override onCollectStart(file: RunnerTestFile): void {
    super.onCollectStart(file);
    const { recipe, ...given } = this.injectValue(PROVIDED) as { recipe?: [ProtocolName, unknown] };
    const options = readOptions(recipe ? { ...given, protocol: builtInProtocol(...recipe) } : given, 'tcp: options');
    const { sequence, snapshotOptions } = this.config;
    // `vitest list` collects files, and runs none.
    if ((this.#hosted as HostedFile | undefined)?.closed === false) void this.#hosted.close();
    this.#hosted = new HostedFile(
      { seed: (sequence.seed ?? Date.now()) | 0, updates: snapshotOptions.updateSnapshot },
      options.port,
    );
    this.#hosted.apply(options);
    install({ running: () => this.#hosted });
    extendExpect(expect);
  }

  override async onAfterRunFiles(): Promise<void> {
    super.onAfterRunFiles();
    await this.#hosted.close();
  }

  override async onBeforeRunSuite(suite: RunnerTestSuite): Promise<void> {
    await super.onBeforeRunSuite(suite);
    if (suite.mode === 'skip' || suite.mode === 'todo' || suite.result?.state === 'fail') return;
    const isFile = suite === suite.file;
    if (isFile) this.#prepare(suite);
    const parent = isFile ? this.#hosted.lifecycle.root : this.#blocks.get(parentOf(suite))!;
    const block = isFile ? parent : parent.open(fullName(suite), suite.concurrent);
    this.#blocks.set(suite, block);
    const hooks = hooksOf(suite);
    const wrap = (kind: keyof Hooks, enter: (args: unknown[]) => Scope): void => {
      const wrapped = hooks[kind].map((hook) => {
        const own: Hook = (...args) => {
          const scope = enter(args);
          const result = scope.run(() => hook(...args));
          return kind.startsWith('around') ? result : race(result, scope);
        };
        return Object.assign(own, hook);
      });
      hooks[kind].splice(0, Infinity, ...wrapped);
    };
    for (const kind of ['beforeAll', 'afterAll', 'aroundAll'] as const) wrap(kind, () => block.enterHook(undefined));
    for (const kind of ['beforeEach', 'afterEach'] as const) wrap(kind, ([context]) => this.#scopeOf(testOf(context)));
    wrap('aroundEach', ([, context]) => this.#scopeOf(testOf(context)));
    if (isFile && this.#opensInHook) {
      hooks.aroundEach.unshift(async (runTest, context) => {
        await this.#open(testOf(context));
        await (runTest as () => Promise<void>)().finally(() => this.#finish(testOf(context)));
      });
    }
  }

  override async onAfterRunSuite(suite: RunnerTestSuite): Promise<void> {
    const block = this.#blocks.get(suite);
    const result = suite.result!;
    for (const error of block ? await this.#hosted.lifecycle.closeBlock(block, !!result.errors?.length) : []) {
      result.state = 'fail';
      (result.errors ??= []).push({ name: 'Error', message: messageOf(error), stack: (error as Error).stack });
    }
    await super.onAfterRunSuite(suite);
  }

  override onBeforeTryTask(test: RunnerTask): void | Promise<void> {
    super.onBeforeTryTask(test);
    const checkSetUp = (): void => {
      const errors = this.#hosted.lifecycle.setUpErrorsOf(this.#blocks.get(parentOf(test))!);
      if (errors.length > 0) throw errors;
    };
    const opening = this.#opensInHook ? undefined : this.#open(test);
    return opening ? opening.then(checkSetUp) : checkSetUp();
  }

  async runTask(test: RunnerTestCase): Promise<void> {
    const { lifecycle } = this.#hosted;
    const scope = this.#scopeOf(test);
    let cutShort = true;
    try {
      const error = lifecycle.startBody(scope);
      if (error) throw error;
      await race(scope.run(TestRunner.getTestFn(test)), scope);
      cutShort = !!test.fails;
    } finally {
      scope.endBody(cutShort);
    }
  }

  onAfterRetryTask(test: RunnerTestCase): Promise<void> | undefined {
    return this.#opensInHook ? undefined : this.#finish(test);
  }

  #prepare(file: RunnerTestSuite): void {
    const count = namesakeCounter();
    const tasks = [...tasksUnder(file)];
    for (const task of tasks) if (task.type === 'test') this.#namesakes.set(task, count(fullName(task)));
    this.#opensInHook = tasks.some((task) => task.type === 'suite' && hooksOf(task)?.aroundEach.length > 0);
    this.#hosted.lifecycle.start();
  }

  #scopeOf(test: RunnerTask): Scope {
    return this.#attempts.get(test)!.scope;
  }

  #open(test: RunnerTask): Promise<void> | void {
    const note = (scope: Scope): void =>
      void this.#attempts.set(test, { scope, earlierErrors: test.result?.errors?.length ?? 0 });
    const { filepath: path } = test.file;
    const { location } = test;
    const scope = this.#hosted.openTest(this.#blocks.get(parentOf(test))!, {
      name: fullName(test),
      path,
      namesakes: this.#namesakes.get(test) ?? 0,
      concurrent: !!test.concurrent,
      site: location && { stack: `    at ${path}:${location.line}:${location.column}` },
    });
    return 'then' in scope ? scope.then(note) : note(scope);
  }

  async #finish(test: RunnerTestCase): Promise<void> {
    const { scope, earlierErrors } = this.#attempts.get(test)!;
    const { state, errors: all = [] } = test.result!;
    const known = all.slice(earlierErrors);
    const explained = scope.failed || known.some(explainsItself);
    this.#attempts.delete(test);
    const errors = await this.#hosted.finishTest(scope, state !== 'pass', !test.fails);
    const addition = known[0] && !explained && !errors.some(explainsItself) ? postmortemOf(scope) : '';
    if (known[0] && addition) {
      const { message, stack } = known[0];
      Object.assign(known[0], { message: `${message}\n\n${addition}`, stack: stackWith(message, stack, addition) });
    }
    const starting = this.#hosted.lifecycle.closeTest(scope);
    if (starting) await starting;
    if (errors.length > 0 && state !== 'skip') throw errors;
  }
}
