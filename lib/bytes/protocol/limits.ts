// Each message, and each piece of one, is an object. Tiny ones would fill the heap long before their bytes fill the log.
// A larger `maxLogBytes` raises both limits, and a smaller one leaves them as they are.
import type * as V8 from 'node:v8';

// A message that has no answer keeps all that is needed to give one, which is over a KiB in the largest protocol.
const HEAP_FOR_EACH_UNANSWERED = 2048;
const ALWAYS_FIT = 2 ** 14;

let mostUnanswered: number | undefined;

/** Whether that many would come near the limit of the heap. */
export function areTooManyUnanswered(count: number): boolean {
  if (count <= ALWAYS_FIT) return false;
  mostUnanswered ??= (require('node:v8') as typeof V8).getHeapStatistics().heap_size_limit / HEAP_FOR_EACH_UNANSWERED;
  return count > mostUnanswered;
}

export function mostMessages(maxLogBytes: number): number {
  return Math.max(2 ** 20, Math.floor(maxLogBytes / 256));
}

export function mostPieces(maxLogBytes: number): number {
  return 4 * mostMessages(maxLogBytes);
}
