import { printable } from '../support/text';
import { afterPoll } from '../support/turns';
import type { ClientObserver } from './client-observer';
import type { Address } from './layers';

export function formatAddress({ host, port }: Address): string {
  return `${printable(host.includes(':') ? `[${host}]` : host)}:${port}`;
}

/**
 * Connects and hangs up. Gives the error if nobody listens. With `mayBeDying`, it looks again after a connection that
 * is reset at once: a process that is being killed may close its listener last.
 */
export async function probe(
  clients: ClientObserver,
  address: Address,
  timeout: number,
  mayBeDying = false,
): Promise<Error | undefined> {
  const socket = clients.probe(address.port, address.host);
  socket.setTimeout(Math.max(1, timeout), () => socket.destroy(new Error('connecting timed out')));
  const error = await new Promise<NodeJS.ErrnoException | undefined>((resolve) => {
    socket.once('connect', () => resolve(undefined)).on('error', resolve);
  });
  if (!error && mayBeDying) await afterPoll();
  const wasReset = error ? error.code === 'ECONNRESET' : socket.destroyed;
  socket.destroy();
  if (wasReset) return mayBeDying ? probe(clients, address, timeout) : undefined;
  // With several addresses to try, Node's error has a code and no message.
  return error && (error.message ? error : new Error(error.code));
}
