import { createHook } from 'node:async_hooks';
import { createPublicKey, sign, verify } from 'node:crypto';
import { createKey } from '../../lib/support/ec-key';

test('making a key leaves nothing for --detectOpenHandles to find', () => {
  const resources = [];
  const hook = createHook({ init: (_, type) => void resources.push(type) }).enable();
  createKey();
  hook.disable();
  expect(resources).toEqual([]);
});

test('a key signs, also the one in 256 whose scalar starts with a zero byte', () => {
  let key = createKey();
  while (Buffer.from(key.export({ format: 'jwk' }).d, 'base64url')[0] !== 0) key = createKey();
  const data = Buffer.from('data');
  expect(verify('sha256', data, createPublicKey(key), sign('sha256', data, key))).toBe(true);
});
