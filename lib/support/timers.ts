// Taken once, when the library loads: outside a sandbox, a test's fake timers and spies would reach them.
import { performance } from 'node:perf_hooks';
import * as timers from 'node:timers';

export const { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate, clearImmediate } = timers;
export const now: () => number = performance.now.bind(performance);
export const nextTick: (action: () => void) => void = process.nextTick.bind(process);

const RESOLVED = Promise.resolve();

/** Runs `action` once the running code has returned, before any I/O. */
export function soon(action: () => void): void {
  void RESOLVED.then(action);
}

/** Milliseconds since 1970, whatever `Date` has been told. */
export function wallTime(): number {
  return performance.timeOrigin + now();
}
