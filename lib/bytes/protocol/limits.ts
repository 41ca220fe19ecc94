// Each message, and each piece of one, is an object. Tiny ones would fill the heap long before their bytes fill the log.
// Both limits grow with `maxLogBytes`, and are the least at its default.

export function mostMessages(maxLogBytes: number): number {
  return Math.max(2 ** 20, Math.floor(maxLogBytes / 256));
}

export function mostPieces(maxLogBytes: number): number {
  return 4 * mostMessages(maxLogBytes);
}
