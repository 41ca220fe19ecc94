import { generateKeyPairSync } from 'node:crypto';
import { utils } from 'ssh2';

export function makeKey() {
  const privateKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({
    type: 'sec1',
    format: 'pem',
  });
  const parsed: any = utils.parseKey(privateKey);
  return { privateKey, publicKey: `${parsed.type} ${parsed.getPublicSSH().toString('base64')}` };
}
