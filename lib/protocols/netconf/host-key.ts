import { createPrivateKey, createPublicKey, generateKeyPairSync, randomBytes } from 'node:crypto';
import { createKey } from '../../support/ec-key';
import type { NetconfServerOptions } from './options';
import { ssh2 } from './ssh';

type KeyType = NonNullable<NetconfServerOptions['hostKeyType']>;

// What PKCS #8 puts before the seed of an Ed25519 key.
const ED25519_HEADER = Buffer.from('302e020100300506032b657004220420', 'hex');

const made = new Map<KeyType, { privateKey: string; publicKey: string }>();

/** SSH's strings: each after its length. */
function strings(...parts: (string | Buffer)[]): Buffer {
  return Buffer.concat(
    parts.flatMap((part) => {
      const length = Buffer.alloc(4);
      length.writeUInt32BE(Buffer.byteLength(part));
      return [length, Buffer.from(part)];
    }),
  );
}

/** In OpenSSH's own format, which is the only one in which ssh2 reads such a key. */
function ed25519Key(): string {
  const seed = randomBytes(32);
  const key = createPrivateKey({ key: Buffer.concat([ED25519_HEADER, seed]), format: 'der', type: 'pkcs8' });
  const point = createPublicKey(key).export({ format: 'der', type: 'spki' }).subarray(-32);
  const secret = Buffer.concat([Buffer.alloc(8), strings('ssh-ed25519', point, Buffer.concat([seed, point]), '')]);
  const padded = Buffer.concat([secret, Buffer.from([1, 2, 3, 4, 5, 6, 7]).subarray(0, -secret.length & 7)]);
  const file = Buffer.concat([
    Buffer.from('openssh-key-v1\0'),
    strings('none', 'none', ''),
    Buffer.of(0, 0, 0, 1),
    strings(strings('ssh-ed25519', point), padded),
  ]);
  const label = 'OPENSSH PRIVATE KEY';
  return `-----BEGIN ${label}-----\n${file.toString('base64')}\n-----END ${label}-----`;
}

const MAKERS: Record<KeyType, () => string> = {
  ecdsa: () => createKey().export({ type: 'sec1', format: 'pem' }).toString(),
  ed25519: ed25519Key,
  rsa: () =>
    generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' }).toString(),
};

/** One of each type for each process. They are made by node:crypto, because ssh2 cannot parse some that it makes itself. */
export function hostKey(type: KeyType): { privateKey: string; publicKey: string } {
  if (!made.has(type)) {
    const { parseKey } = ssh2().utils;
    const privateKey = MAKERS[type]();
    const parsed = parseKey(privateKey);
    if (parsed instanceof Error) throw parsed;
    made.set(type, { privateKey, publicKey: `${parsed.type} ${parsed.getPublicSSH().toString('base64')}` });
  }
  return made.get(type)!;
}
