import type { LocalConnection } from '../connection/connection';
import { now } from '../support/timers';
import { afterPoll, turnUntil } from '../support/turns';
import type { Arrivals } from '../transport/arrivals';
import { IN_FLIGHT_PATIENCE } from '../transport/server-socket';

// A client that never stops talking never settles. These bound the wait for it.
const MOST_ROUNDS = 1000;
const LONGEST_WAIT = 250;

function untilAll(tests: (() => boolean)[]): Promise<void> {
  const allPass = (): boolean => {
    while (tests.at(-1)?.()) tests.pop();
    return tests.length === 0;
  };
  return turnUntil(allPass, IN_FLIGHT_PATIENCE);
}

function outstanding(connections: Iterable<LocalConnection>): (() => boolean)[] {
  const tests = [];
  for (const { socket } of connections) {
    const arrived = socket.inputArrived();
    if (arrived) tests.push(arrived);
    if (socket.stillReading) tests.push(() => !socket.stillReading);
  }
  return tests;
}

/**
 * Lets in the connections, bytes and closes that are in flight. For a client in this process that is exact, by its
 * socket's counters. For any other, it is what the kernel has by the time that a poll finds nothing new. `activity`
 * grows whenever anything happens.
 */
export async function settle(
  arrivals: Arrivals,
  connections: Iterable<LocalConnection>,
  activity: () => number,
): Promise<void> {
  const start = now();
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const before = activity();
    await afterPoll();
    if (arrivals.pending) {
      await untilAll([() => !arrivals.pending]);
      if (arrivals.pending) arrivals.giveUp();
    }
    const tests = outstanding(connections);
    if (tests.length > 0) await untilAll(tests);
    if (activity() === before || (round > 1 && now() - start > LONGEST_WAIT)) return;
  }
}
