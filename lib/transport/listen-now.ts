import dns from 'node:dns';
import type { Server } from 'node:net';

type Answer = (error: null, ...found: unknown[]) => void;

/**
 * Gives whether the server listens. Node binds at once unless it has a host to look up, and it looks up even a literal
 * address in a later tick, so the lookup is answered here for the length of the call.
 */
export function listenNow(server: Server, options: { host: string; port: number }): boolean {
  const { lookup } = dns;
  const answer = (address: string, ...rest: unknown[]): void => {
    const family = address.includes(':') ? 6 : 4;
    const done = rest.at(-1) as Answer;
    if ((rest[0] as { all?: boolean }).all) done(null, [{ address, family }]);
    else done(null, address, family);
  };
  dns.lookup = answer as typeof lookup;
  try {
    return server.listen(options).listening;
  } finally {
    dns.lookup = lookup;
  }
}
