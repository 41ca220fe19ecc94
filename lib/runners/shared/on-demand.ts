import { Scope } from '../../scope/scope';
import type { Runner } from '../../server/test-file';
import { usageError, wrongValue } from '../../support/usage';
import type { Adapter } from './current';
import { HostedFile } from './hosted-file';
import { readOptions, type TcpEnvironmentOptions } from './options';

function isSet(value: string | undefined): boolean {
  return !['', '0', 'false'].includes(value?.toLowerCase() ?? '');
}

/** Variables stand in for the flags that these runners lack. */
function readFlags(): Pick<Runner, 'seed' | 'updates'> {
  const { TCP_SEED, TCP_UPDATE, CI } = process.env;
  if (TCP_SEED && !/^-?\d{1,10}$/.test(TCP_SEED)) throw wrongValue('TCP_SEED', 'a whole number', TCP_SEED);
  return {
    seed: TCP_SEED ? Number(TCP_SEED) : Math.floor(Math.random() * 2 ** 31),
    updates: isSet(TCP_UPDATE) ? 'all' : isSet(CI) ? 'none' : 'new',
  };
}

/** For `node:test` and Mocha: the server starts when it is first needed, so that `configureTcp` can come before. */
export class OnDemand implements Adapter {
  /** Set once a test has begun. */
  started = false;
  #hosted?: HostedFile;

  /** None unless it is open. */
  get opened(): HostedFile | undefined {
    return this.#hosted?.closed ? undefined : this.#hosted;
  }

  running(port?: number): HostedFile {
    // What a finished test has left running must not start a new server.
    if (this.#hosted && (!this.#hosted.closed || Scope.ofRunningCode()?.ended)) return this.#hosted;
    this.started = false;
    return (this.#hosted = new HostedFile(readFlags(), port));
  }

  configure(given: TcpEnvironmentOptions): void {
    const options = readOptions(given, 'configureTcp: options');
    const hosted = this.running(options.port);
    if (this.started) {
      throw usageError('configureTcp belongs at the top of a file. In a test or a hook, use tcpServer.configure()');
    }
    if (options.port && options.port !== hosted.server.port) {
      throw usageError('configureTcp: tcpServer listens on another port already. Set the port before anything uses it');
    }
    hosted.apply(options);
  }
}

/** Counts the earlier tests with the same key. */
export function namesakeCounter(): (key: string) => number {
  const counts = new Map<string, number>();
  return (key) => counts.set(key, (counts.get(key) ?? -1) + 1).get(key)!;
}
