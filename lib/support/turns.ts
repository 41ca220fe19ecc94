import { now, setImmediate, setTimeout } from './timers';

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Resolves once the event loop has looked for I/O. One immediate may run before it does; the second cannot. */
export function afterPoll(): Promise<void> {
  return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
}

const EAGER_TURNS = 512;

/**
 * Lets the event loop turn until `isDone`, for at most `patience` ms. It waits for bytes that are already in the
 * kernel, where Node offers no event: a socket does not tell when its peer has read.
 */
export async function turnUntil(isDone: () => boolean, patience: number): Promise<void> {
  const start = now();
  for (let turns = 0; !isDone(); turns++) {
    if (turns < EAGER_TURNS) await nextTurn();
    else if (now() - start > patience) return;
    else await new Promise((resolve) => setTimeout(resolve, 1));
  }
}
