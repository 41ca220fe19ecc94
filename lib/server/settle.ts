import { afterPoll, turnUntil } from '../support/turns';
import type { Arrivals } from '../transport/arrivals';
import { IN_FLIGHT_PATIENCE } from '../transport/server-socket';
import type { Peer } from '../connection/local-connection';

// A client that never stops talking never settles. These bound the wait for it.
const MOST_ROUNDS = 1000;
const LONGEST_WAIT = 250;

export interface Traffic {
  readonly arrivals: Arrivals;
  readonly peers: Iterable<Peer>;
  /** Grows whenever anything happens. */
  readonly activity: number;
}

async function untilAll(tests: (() => boolean)[]): Promise<void> {
  const allPass = (): boolean => {
    while (tests.at(-1)?.()) tests.pop();
    return tests.length === 0;
  };
  await turnUntil(allPass, IN_FLIGHT_PATIENCE);
}

function outstanding({ peers }: Traffic): (() => boolean)[] {
  const tests = [];
  for (const peer of peers) {
    const arrived = peer.link.inputArrived();
    if (arrived) tests.push(arrived);
    if (peer.stillReading) tests.push(() => !peer.stillReading);
  }
  return tests;
}

/**
 * Lets in the connections, bytes and closes that are in flight. For a client in this process that is exact, by its
 * socket's counters. For any other, it is what the kernel has by the time that a poll finds nothing new.
 */
export async function settle(traffic: Traffic): Promise<void> {
  const start = performance.now();
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const before = traffic.activity;
    await afterPoll();
    if (traffic.arrivals.pending) await untilAll([() => !traffic.arrivals.pending]);
    const tests = outstanding(traffic);
    if (tests.length > 0) await untilAll(tests);
    if (traffic.activity === before || (round > 1 && performance.now() - start > LONGEST_WAIT)) return;
  }
}
