import { join } from 'node:path';
import { isProtocol } from '../../protocols';
import { LIBRARY_ROOT } from '../../root';
import { strict } from '../../support/arity';
import { usageError } from '../../support/usage';
import { readOptions, type TcpEnvironmentOptions } from '../shared/options';

/** A plugin for Vitest's configuration. */
export interface TcpPlugin {
  name: string;
  config(config: object): object;
}

/**
 * The key under which the options cross to Vitest's workers.
 * @internal
 */
export const PROVIDED = 'jest-environment-tcp';

const RUNNER = join(LIBRARY_ROOT, 'runners', 'vitest', 'runner.mjs');

/** Gives each test file its server. It takes the environment's options. */
export const tcp = strict((given?: TcpEnvironmentOptions): TcpPlugin => {
  const options = given ?? {};
  readOptions(options, 'tcp: options');
  const { protocol } = options;
  if (isProtocol(protocol) && !protocol.recipe) {
    throw usageError(
      "tcp: a protocol of your own cannot cross to Vitest's workers. Call tcpServer.configure({ protocol }) in a setup file",
    );
  }
  const provided = { ...options, ...(isProtocol(protocol) && { protocol: undefined, recipe: protocol.recipe }) };
  return {
    name: PROVIDED,
    config({ test }: { test?: { runner?: string; browser?: { enabled?: boolean } } }) {
      if (test?.runner && test.runner !== RUNNER) throw usageError('tcp() sets test.runner, so it cannot be set too');
      if (test?.browser?.enabled) throw usageError('tcp() needs Node, and cannot run in browser mode');
      // Where the package is linked, Vite would otherwise take it for the project's own source.
      const ours = new RegExp(LIBRARY_ROOT.replaceAll('\\', '/').replace(/[^\w/]/g, '\\$&'));
      return { test: { runner: RUNNER, provide: { [PROVIDED]: provided }, server: { deps: { external: [ours] } } } };
    },
  };
}, 'tcp');
