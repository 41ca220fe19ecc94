import type { Scope } from '../scope/scope';
import { printable } from '../support/text';
import { now, setTimeout } from '../support/timers';
import { type Address, formatAddress } from './address';
import type { ClientObserver } from './client-observer';
import { probe } from './probe';

// A port that starts to listen tells nobody, so this has to ask.
const PAUSE = 20;

export async function waitForPort(
  clients: ClientObserver,
  address: Address,
  timeout: number,
  scope: Scope,
): Promise<void> {
  const end = now() + timeout;
  while (!scope.ended) {
    const startedLate = now() >= end;
    const error = await probe(clients, address, Math.max(end - now(), 10 * PAUSE));
    if (!error) return;
    if (startedLate) {
      throw new Error(
        `Timed out after ${timeout} ms waiting for ${formatAddress(address)}. The last error: ${printable(error.message)}`,
      );
    }
    await new Promise((resolve) => setTimeout(resolve, PAUSE).unref());
  }
}
