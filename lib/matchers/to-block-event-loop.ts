import { performance } from 'node:perf_hooks';
import { expectedLine, receivedLine } from '../report/compare';
import { paragraphs } from '../report/report';
import { Scope } from '../scope/scope';
import { never } from '../support/realm';
import { clearInterval, setInterval } from '../support/timers';
import { callable, milliseconds, options } from '../support/usage';
import { callLine, type Matcher } from './define-matcher';

const TICK = 2;
const checkOptions = options({ longerThan: milliseconds });

/** Counts only the time in which the loop was at work, so that a busy machine does not pass for a stall. */
async function longestStall(action: () => unknown): Promise<number> {
  let longest = 0;
  let busyBefore = performance.eventLoopUtilization().active;
  const tick = (): void => {
    const busy = performance.eventLoopUtilization().active;
    longest = Math.max(longest, busy - busyBefore);
    busyBefore = busy;
  };
  const ticker = setInterval(tick, TICK).unref();
  const stopTicking = (): void => clearInterval(ticker);
  const stop = Scope.ofRunningCode()?.onEnd(stopTicking) ?? stopTicking;
  try {
    await action();
    tick();
    return longest;
  } finally {
    stop();
  }
}

export const toBlockEventLoop: Matcher = function (action, given) {
  callable(action, 'toBlockEventLoop: the value in expect()');
  checkOptions(given, 'toBlockEventLoop: options');
  const scope = Scope.ofRunningCode();
  if (scope?.ended) return never();
  const longerThan = (given as { longerThan?: number } | undefined)?.longerThan ?? 200;
  const result = longestStall(action as () => unknown).then((stall) => {
    const pass = stall > longerThan;
    const took = `${Math.round(stall)} ms`;
    const message = (): string =>
      paragraphs(
        [
          pass
            ? `The function blocked the event loop for ${took}`
            : `The function did not block the event loop for over ${longerThan} ms`,
        ],
        [callLine('toBlockEventLoop', 'function', '', { isNot: this.isNot })],
        [
          expectedLine(`${pass ? 'no' : 'a'} stall longer than ${longerThan} ms`),
          receivedLine(`a longest stall of ${took}`),
        ],
      );
    return { pass, message };
  });
  return scope?.innermost.judge(result) ?? result;
};
