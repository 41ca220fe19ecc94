import { join } from 'node:path';
import type { EnvironmentContext, JestEnvironmentConfig } from '@jest/environment';
import type { Circus } from '@jest/types';
import { createApi, type RunningFile } from '../../api/api';
import { framing } from '../../bytes/framing';
import { hex, hexPattern } from '../../bytes/hex';
import { Conversation } from '../../conversation/conversation';
import { matchers } from '../../matchers';
import { Host } from '../../server/test-file';
import { HOST } from '../../transport/listener';
import { LocalBackend } from '../../server/local-server';
import { useRealm } from '../../support/realm';
import { usageError } from '../../support/usage';
import { BRIDGE, type Bridge } from './bridge';
import { type ExpectState, Lifecycle } from './lifecycle';
import { NodeEnvironment } from './node-environment';
import { readOptions } from '../shared/options';
import { values } from '../../report/values';
import { setVariables } from '../shared/variables';

interface Expect extends ExpectState {
  extend(extensions: typeof matchers): void;
  addSnapshotSerializer(plugin: { test(value: unknown): boolean; serialize(value: unknown): string }): void;
}

/**
 * The environment behind `testEnvironment: 'tcp'`. A subclass that overrides `setup`, `teardown` or `handleTestEvent`
 * must await the method that it overrides.
 */
export class TcpEnvironment extends NodeEnvironment {
  readonly #options: ReturnType<typeof readOptions>;
  readonly #globalConfig: JestEnvironmentConfig['globalConfig'];
  readonly #testPath: string;
  #host?: Host;
  #running?: RunningFile;
  #lifecycle?: Lifecycle;
  #restoreVariables?: () => void;

  constructor(config: JestEnvironmentConfig, context: EnvironmentContext) {
    super(config, context);
    this.#options = readOptions(config.projectConfig.testEnvironmentOptions.tcp);
    this.#globalConfig = config.globalConfig;
    this.#testPath = context.testPath;
    const api = createApi(() => {
      if (this.#running) return this.#running;
      throw usageError('tcpServer does not listen yet while setupFiles run. Use setupFilesAfterEnv');
    });
    const bridge: Bridge = { ...api, hex, hexPattern, framing, TestEnvironment: TcpEnvironment };
    // Getters, because Jest 30 empties the objects that it finds in globals when the file ends.
    Object.defineProperty(this.global, BRIDGE, { configurable: true, get: () => bridge });
    Object.defineProperty(this.global, 'tcpServer', { configurable: true, enumerable: true, get: () => api.tcpServer });
  }

  override async setup(): Promise<void> {
    await super.setup();
    const { port, env, defaults } = this.#options;
    useRealm(this.global);
    const { seed, updateSnapshot: updates } = this.#globalConfig;
    const host = (this.#host = new Host(
      { values, seed, warn: (message) => this.global.console.warn(message) },
      { path: this.#testPath, updates, namesakesBefore: (test) => this.#lifecycle?.namesakesBefore(test) ?? 0 },
    ));
    const backend = await LocalBackend.open(host, host.file, { port, settings: defaults });
    this.#running = { host, backend, defaults, workerEntry: join(__dirname, '../../worker/entry.js') };
    this.#lifecycle = new Lifecycle(host);
    this.#restoreVariables = setVariables(env, { host: HOST, port: backend.port }, this.global.process.env);
  }

  override async teardown(): Promise<void> {
    this.#restoreVariables?.();
    this.#lifecycle?.abandon();
    await this.#host?.close();
    useRealm(globalThis);
    await super.teardown();
  }

  /** Adds the condition under which a test file's `import` gets the thin entry. */
  override exportConditions(): string[] {
    return ['jest-environment-tcp', ...super.exportConditions()];
  }

  handleTestEvent(event: Circus.Event, state: Circus.State): Promise<void> | void {
    if (event.name !== 'setup') return this.#lifecycle?.handle(event, state);
    const expect = event.runtimeGlobals.expect as Expect;
    expect.extend(matchers);
    expect.addSnapshotSerializer({ test: (value) => value instanceof Conversation, serialize: String });
    if (this.#lifecycle) this.#lifecycle.expect = expect;
  }
}
