// The state behind the package's exports under every runner but Jest, whose sandboxes each get their own.
import { createApi, type RunningFile } from '../../api/api';
import { usageError } from '../../support/usage';
import { BRIDGE, type Bridge, bridgeTo } from './bridge';
import type { TcpEnvironmentOptions } from './options';

/** What a runner's adapter gives the package's exports. */
export interface Adapter {
  running(): RunningFile;
  configure?(options: TcpEnvironmentOptions): void;
}

let adapter: Adapter | undefined;

/** The set-up line for the runner that seems to be running. */
function advice(): string {
  if ('__vitest_worker__' in globalThis) {
    return "Add plugins: [tcp()] to Vitest's configuration, with import { tcp } from 'jest-environment-tcp/vitest'";
  }
  if (!(Symbol.for('$$jest-matchers-object') in globalThis)) {
    const program = process.argv[1]?.split(/[\\/]/).slice(-4) ?? [];
    if (program.some((part) => /^_?mocha(\.c?js)?$/.test(part)))
      return 'Run Mocha with --require jest-environment-tcp/mocha';
    return "Under node:test, import test, describe and the hooks from 'jest-environment-tcp/node-test'";
  }
  const forJsdom =
    'document' in globalThis
      ? '. To keep jsdom, export withTcp(JsdomEnvironment) from a file, and name that as the environment'
      : '';
  return `Set testEnvironment: 'tcp' in Jest's configuration, or start this file with the docblock /** @jest-environment tcp */${forJsdom}`;
}

function current(): Adapter {
  if (adapter) return adapter;
  throw usageError(`jest-environment-tcp needs its environment. ${advice()}`);
}

const api = createApi(() => current().running());
const elsewhere = bridgeTo(api).configureTcp;
const own = bridgeTo(api, (options) => (current().configure ?? elsewhere).call(adapter, options));

/** What this copy of the package exports: its own, unless a runner has loaded another copy. */
export const bridge: Bridge = (globalThis as unknown as Record<symbol, Bridge | undefined>)[BRIDGE] ?? own;

export function install(given: Adapter): void {
  adapter = given;
  Object.defineProperty(globalThis, BRIDGE, { configurable: true, value: own });
  Object.defineProperty(globalThis, 'tcpServer', { configurable: true, enumerable: true, value: own.tcpServer });
}
