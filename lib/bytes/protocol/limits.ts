// Each message, and each piece of one, is an object. Tiny ones would fill the heap long before their bytes fill the log.
// A larger `maxLogBytes` raises both limits, and a smaller one leaves them as they are.

export function mostMessages(maxLogBytes: number): number {
  return Math.max(2 ** 20, Math.floor(maxLogBytes / 256));
}

export function mostPieces(maxLogBytes: number): number {
  return 4 * mostMessages(maxLogBytes);
}
