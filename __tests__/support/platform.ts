// What some systems lack. docs/limits.md explains each.
import { spawnSync } from 'node:child_process';
import type { Need } from './needs';

const isWindows = process.platform === 'win32';

export const BLACKHOLE: Need = { name: 'a blackhole, which Windows cannot make', available: !isWindows };
export const UNIX_SOCKETS: Need = { name: 'Unix sockets', available: !isWindows };

/** Tests are declared synchronously, so another process tries the addresses. */
export function moreLoopbackAddresses(): Need {
  const hosts = ['127.0.0.2', '127.0.0.3'];
  const listen = hosts.map(
    (host) => `require('node:net').createServer().listen(0, '${host}', function () { this.close(); });`,
  );
  const { status } = spawnSync(process.execPath, ['-e', listen.join('')]);
  return { name: `the loopback addresses ${hosts.join(' and ')}`, available: status === 0 };
}
