import { createECDH, createPrivateKey, type KeyObject } from 'node:crypto';

const SIZE = 32;

/**
 * A new P-256 key. `generateKeyPairSync` would leave an async resource behind until the next garbage collection, which
 * `--detectOpenHandles` reports on a busy machine.
 */
export function createKey(): KeyObject {
  const curve = createECDH('prime256v1');
  // One byte that names the format, then x and y.
  const point = curve.generateKeys();
  const scalar = Buffer.concat([Buffer.alloc(SIZE), curve.getPrivateKey()]).subarray(-SIZE);
  const [x, y, d] = [point.subarray(1, 1 + SIZE), point.subarray(1 + SIZE), scalar].map((part) =>
    part.toString('base64url'),
  );
  return createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', x, y, d } });
}
