import type { RunningFile } from '../../api/api';
import type { Settings } from '../../connection/settings';
import type { Scope } from '../../scope/scope';
import { LocalServer } from '../../server/local-server';
import { type Runner, TestFile } from '../../server/test-file';
import type { CallSite } from '../../support/call-site';
import { HOST } from '../../transport/address';
import { combine, explainsItself, withAddition } from './errors';
import { type Block, Lifecycle, postmortemOf } from './lifecycle';
import { DEFAULTS, type Options } from './options';
import { setVariables } from './variables';

/** What a runner knows of a test when it starts. */
export interface TestInfo {
  name: string;
  path: string;
  /** How many tests with its name are declared before it in its file. */
  namesakes: number;
  concurrent: boolean;
  site?: CallSite;
}

/** A test file outside Jest, with its server, and the steps of a test that all those runners go through. */
export class HostedFile implements RunningFile {
  readonly file: TestFile;
  readonly server: LocalServer;
  readonly lifecycle: Lifecycle;
  defaults: Settings = DEFAULTS;
  readonly #tests = new WeakMap<Scope, TestInfo>();
  #configured: Partial<Settings> = {};
  readonly #restorers: (() => void)[] = [];

  constructor(flags: Pick<Runner, 'seed' | 'updates'>, port = 0) {
    this.file = new TestFile({
      ...flags,
      locate: (test) => this.#tests.get(test)!,
      warn: (text) => console.warn(text),
    });
    try {
      this.server = LocalServer.openAtOnce(this.file, { port, settings: DEFAULTS });
    } catch (error) {
      void this.file.close();
      throw error;
    }
    this.lifecycle = new Lifecycle(this.file);
  }

  get closed(): boolean {
    return this.file.scope.ended;
  }

  apply({ env, settings }: Options): void {
    this.defaults = { ...this.defaults, ...settings };
    this.#configured = { ...this.#configured, ...settings };
    this.server.configure(settings);
    this.#restorers.unshift(setVariables(env, { host: HOST, port: this.server.port }));
  }

  /** The settings that `apply` has been given since the last call. */
  takeConfigured(): Partial<Settings> {
    const settings = this.#configured;
    this.#configured = {};
    return settings;
  }

  /** Joins the set-up if need be, and opens the test's scope. It gives a promise only if it must wait. */
  openTest(block: Block, info: TestInfo): Scope | Promise<Scope> {
    const open = (): Scope => {
      const scope = this.lifecycle.openTest(block, info.name, info.concurrent, info.site);
      this.#tests.set(scope, info);
      return scope;
    };
    this.lifecycle.start();
    return this.lifecycle.joinSetUp(block, false)?.then(open) ?? open();
  }

  /** The last join, and what follows a pass. Gives the errors that the runner has yet to hear of. */
  async finishTest(scope: Scope, failed: boolean, mayWrite = true): Promise<unknown[]> {
    const errors = await scope.finish(failed);
    return failed || errors.length > 0 || !mayWrite ? errors : this.lifecycle.passed(scope);
  }

  /** For a runner that takes one error for a test: `errors` as one, with the conversation. None if there are none. */
  verdict(scope: Scope, errors: unknown[]): { error: unknown } | undefined {
    if (errors.length === 0) return undefined;
    const error = combine(errors);
    const addition = errors.some(explainsItself) ? '' : postmortemOf(scope);
    return { error: addition && error instanceof Error ? withAddition(error, addition) : error };
  }

  close(): Promise<void> {
    for (const restore of this.#restorers.splice(0)) restore();
    return this.file.close();
  }
}
