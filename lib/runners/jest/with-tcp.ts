import type { EnvironmentContext, JestEnvironment, JestEnvironmentConfig } from '@jest/environment';
import type { Circus } from '@jest/types';
import { createApi, type RunningFile } from '../../api/api';
import { Conversation } from '../../conversation/conversation';
import { matchers } from '../../matchers';
import { LocalServer } from '../../server/local-server';
import { TestFile } from '../../server/test-file';
import { useRealm } from '../../support/realm';
import { replaceProperty } from '../../support/replace';
import { callable, usageError } from '../../support/usage';
import { HOST } from '../../transport/address';
import { BRIDGE, bridgeTo } from '../shared/bridge';
import { DEFAULTS, type Options, readOptions } from '../shared/options';
import { setVariables } from '../shared/variables';
import { CircusAdapter } from './circus';
import type { StatefulExpect } from './expect-state';
import type { EnvironmentClass, WithTcp } from './types';

interface Expect extends StatefulExpect {
  extend(extensions: typeof matchers): void;
  addSnapshotSerializer(plugin: { test(value: unknown): boolean; serialize(value: unknown): string }): void;
}

type Handler = (event: Circus.Event, state: Circus.State) => unknown;

// Jest waits for none of these.
const SYNC_EVENTS = new Set([
  'start_describe_definition',
  'finish_describe_definition',
  'add_hook',
  'add_test',
  'error',
  'error_handled',
]);

const made = new WeakSet<object>();

/** The test runner, if its name does not show it to be jest-circus. It may still be built on that. */
function unknownRunner(testRunner: string | undefined): string | undefined {
  if (process.env.JEST_JASMINE === '1') return 'jest-jasmine2 (JEST_JASMINE=1)';
  return testRunner?.includes('jest-circus') ? undefined : testRunner;
}

/** Adds the server to a Jest environment. `exported` is what a test file gets for the package's Jest exports. */
export function extendEnvironment<Base extends EnvironmentClass>(Base: Base, exported: () => object): WithTcp<Base> {
  callable(Base, "withTcp: the environment's class");
  for (let ancestor: object | null = Base; ancestor; ancestor = Object.getPrototypeOf(ancestor) as object | null) {
    if (made.has(ancestor)) return Base as unknown as WithTcp<Base>;
  }
  const Parent = Base as unknown as new (
    config: JestEnvironmentConfig,
    context: EnvironmentContext,
  ) => Omit<JestEnvironment, 'handleTestEvent' | 'setup' | 'teardown' | 'exportConditions'>;
  const inherited = Base.prototype as Partial<
    Pick<JestEnvironment, 'setup' | 'teardown' | 'exportConditions'> & { handleTestEvent: Handler }
  >;

  class TcpEnvironment extends Parent {
    readonly #options: Options;
    readonly #globalConfig: JestEnvironmentConfig['globalConfig'];
    readonly #testPath: string;
    #file?: TestFile;
    #running?: RunningFile;
    #adapter?: CircusAdapter;
    #restoreVariables?: () => void;
    #restoreMocker?: () => void;
    /** Set until the runner has shown that it sends circus's events. */
    #unknownRunner: string | undefined;
    #overridden = false;
    /** For each event that has reached `handleTestEvent`: what is still being done about it. */
    readonly #handled = new WeakMap<Circus.Event, unknown>();

    constructor(config: JestEnvironmentConfig, context: EnvironmentContext) {
      super(config, context);
      this.#options = readOptions(config.projectConfig.testEnvironmentOptions.tcp, 'testEnvironmentOptions.tcp');
      this.#globalConfig = config.globalConfig;
      this.#testPath = context.testPath;
      this.#unknownRunner = unknownRunner(config.projectConfig.testRunner);
      const api = createApi(() => {
        if (this.#running) return this.#running;
        throw usageError('tcpServer does not listen yet while setupFiles run. Use setupFilesAfterEnv');
      });
      const bridge = { ...bridgeTo(api), ...exported() };
      // Getters, because Jest 30 empties the objects that it finds in globals when the file ends.
      Object.defineProperty(this.global, BRIDGE, { configurable: true, get: () => bridge });
      Object.defineProperty(this.global, 'tcpServer', {
        configurable: true,
        enumerable: true,
        get: () => api.tcpServer,
      });
      if (config.projectConfig.automock) this.#exemptFromAutomock(api.tcpServer);
    }

    async setup(): Promise<void> {
      await inherited.setup?.call(this);
      const { port = 0, env, settings } = this.#options;
      const { seed, updateSnapshot: updates } = this.#globalConfig;
      const defaults = { ...DEFAULTS, ...settings };
      useRealm(this.global);
      const file = new TestFile({
        seed,
        updates,
        locate: (test) => ({ path: this.#testPath, namesakes: this.#adapter?.namesakesBefore(test) ?? 0 }),
        warn: (message) => this.global.console.warn(message),
      });
      this.#file = file;
      const server = await LocalServer.open(file, file.scope, { port, settings: defaults });
      this.#running = { file, server, defaults };
      this.#adapter = new CircusAdapter(file);
      this.#restoreVariables = setVariables(env, { host: HOST, port: server.port }, this.global.process.env);
      if (this.handleTestEvent !== TcpEnvironment.prototype.handleTestEvent) this.#superviseOverride();
    }

    async teardown(): Promise<void> {
      this.#restoreVariables?.();
      this.#restoreMocker?.();
      this.#adapter?.endTests();
      await this.#file?.close();
      useRealm(globalThis);
      await inherited.teardown?.call(this);
      if (this.#adapter && this.#unknownRunner) {
        throw new Error(
          `jest-environment-tcp needs Jest's default test runner, jest-circus. Under ${this.#unknownRunner}, ` +
            'no script could fail a test. Remove the testRunner option',
        );
      }
    }

    /** Adds the condition under which a test file's `import` gets the thin entry. */
    exportConditions(): string[] {
      return ['jest-environment-tcp', ...(inherited.exportConditions?.call(this) ?? [])];
    }

    handleTestEvent(event: Circus.Event, state: Circus.State): unknown {
      this.#unknownRunner = undefined;
      const before = inherited.handleTestEvent?.call(this, event, state);
      const work =
        before && !SYNC_EVENTS.has(event.name)
          ? Promise.resolve(before).then(() => this.#handle(event, state))
          : this.#handle(event, state);
      if (Object.hasOwn(this, 'handleTestEvent')) this.#handled.set(event, work);
      return work;
    }

    #handle(event: Circus.Event, state: Circus.State): unknown {
      if (event.name !== 'setup') {
        const work = this.#adapter?.handle(event, state);
        // What an override does about the event, such as closing a client, comes before the last join.
        return this.#overridden ? work : (work ?? this.#adapter?.joinAfter(event));
      }
      const expect = event.runtimeGlobals.expect as Expect;
      expect.extend(matchers);
      expect.addSnapshotSerializer({ test: (value) => value instanceof Conversation, serialize: String });
      if (this.#adapter) this.#adapter.expect = expect;
      return undefined;
    }

    /** An override that keeps an event from us would make every test pass. */
    #superviseOverride(): void {
      this.#overridden = true;
      const override = this.handleTestEvent.bind(this);
      const supervise = async (event: Circus.Event, result: unknown): Promise<void> => {
        await result;
        if (this.#handled.has(event)) {
          await this.#handled.get(event);
          await this.#adapter?.joinAfter(event);
          return;
        }
        throw new Error(
          `${this.constructor.name || 'The environment'} overrides handleTestEvent, and did not pass the event "${event.name}" on. ` +
            'No script could fail a test. Add: await super.handleTestEvent(event, state)',
        );
      };
      this.handleTestEvent = (event, state) =>
        SYNC_EVENTS.has(event.name) ? override(event, state) : supervise(event, override(event, state));
    }

    /** Jest makes an automatic mock from a description of the module. Ours describes itself as a constant. */
    #exemptFromAutomock(tcpServer: object): void {
      const mocker = this.moduleMocker as { getMetadata(value: unknown, ...rest: unknown[]): unknown } | null;
      const describe = mocker?.getMetadata.bind(mocker);
      if (!mocker || !describe) return;
      const getMetadata = (value: unknown, ...rest: unknown[]): unknown =>
        rest.length === 0 && (value as { tcpServer?: unknown } | null)?.tcpServer === tcpServer
          ? { type: 'constant', value }
          : describe(value, ...rest);
      this.#restoreMocker = replaceProperty(mocker, 'getMetadata', getMetadata);
    }
  }
  made.add(TcpEnvironment);
  return TcpEnvironment as unknown as WithTcp<Base>;
}
