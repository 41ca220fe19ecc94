import type { Socket } from 'node:net';
import { clearTimeout, setTimeout } from '../support/timers';
import type { Address, PathAddress } from './address';
import type { ClientObserver } from './client-observer';

// Only a server that neither speaks nor closes after a FIN makes us wait this long.
const PATIENCE_FOR_A_SIGN = 500;

/** A live server speaks or closes. A listener that goes away resets the connections that it has not accepted. */
function isResetUnanswered(socket: Socket): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE_FOR_A_SIGN, false);
    socket.once('data', () => resolve(false)).once('close', resolve);
    socket.once('close', () => clearTimeout(timer)).end();
  });
}

/**
 * Connects and hangs up. Gives the error if nobody listens. With `mayBeDying`, connecting is not proof enough: a
 * process that is being killed closes its listener last.
 */
export async function probe(
  clients: ClientObserver,
  address: Address | PathAddress,
  timeout: number,
  mayBeDying = false,
): Promise<Error | undefined> {
  const socket = clients.probe(address);
  socket.setTimeout(Math.max(1, timeout), () => socket.destroy(new Error('connecting timed out')));
  const error = await new Promise<NodeJS.ErrnoException | undefined>((resolve) => {
    socket.once('connect', () => resolve(undefined)).on('error', resolve);
  });
  const wasReset = error ? error.code === 'ECONNRESET' : mayBeDying && (await isResetUnanswered(socket));
  socket.destroy();
  if (wasReset) return mayBeDying ? probe(clients, address, timeout) : undefined;
  // With several addresses to try, Node's error has a code and no message.
  return error && (error.message ? error : new Error(error.code));
}
