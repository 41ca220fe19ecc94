import { utils } from 'ssh2';
import { createKey } from '../../lib/support/ec-key';

export function makeKey() {
  const privateKey = createKey().export({ type: 'sec1', format: 'pem' });
  const parsed: any = utils.parseKey(privateKey);
  return { privateKey, publicKey: `${parsed.type} ${parsed.getPublicSSH().toString('base64')}` };
}
