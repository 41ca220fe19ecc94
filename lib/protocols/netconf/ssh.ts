import type * as Ssh2 from 'ssh2';
import type { LocalConnection } from '../../connection/connection';
import { messageOf, printable, quote, show } from '../../support/text';
import { usageError } from '../../support/usage';
import type { NetconfServerOptions } from './options';

export interface Credentials extends Pick<NetconfServerOptions, 'username' | 'password'> {
  key: Ssh2.ParsedKey | undefined;
}

export function ssh2(): typeof Ssh2 {
  try {
    require.resolve('ssh2');
  } catch {
    throw usageError('createNetconfServer needs the package ssh2. Install it: npm install --save-dev ssh2');
  }
  return require('ssh2') as typeof Ssh2;
}

export function parsePublicKey(text: string | Buffer): Ssh2.ParsedKey {
  const key = ssh2().utils.parseKey(text.toString().trim());
  if (!(key instanceof Error) && !key.isPrivateKey()) return key;
  const cause =
    key instanceof Error ? `${key.message}, in ${show(text.toString().slice(0, 24))}` : 'it is a private key';
  throw usageError(`authorizedKey must be an OpenSSH public key, such as "ssh-ed25519 AAAA…": ${cause}`);
}

function admits({ username, password, key }: Credentials, attempt: Ssh2.AuthContext): boolean {
  if (username !== undefined && attempt.username !== username) return false;
  if (password === undefined && !key) return true;
  if (attempt.method === 'password') return attempt.password === password;
  if (attempt.method !== 'publickey' || !key?.getPublicSSH().equals(attempt.key.data)) return false;
  // With no signature, the client only asks whether this key would do.
  return !attempt.signature || key.verify(attempt.blob!, attempt.signature, attempt.hashAlgo) === true;
}

/** Without an exit status, OpenSSH takes the end of a session for a failure. ssh2 sends none after `end()`. */
function exitingOnEnd(channel: Ssh2.ServerChannel): Ssh2.ServerChannel {
  const end = channel.end.bind(channel);
  channel.end = () => {
    channel.exit(0);
    return end();
  };
  return channel;
}

/** Speaks SSH on the connection's socket, and hands over each channel that asks for the `netconf` subsystem. */
export function serveSsh(
  connection: LocalConnection,
  hostKey: string,
  credentials: Credentials,
  onChannel: (channel: Ssh2.ServerChannel) => void,
): void {
  const { socket } = connection.socket;
  const note = (text: string): void =>
    void (connection.retired || connection.record.add({ type: 'note', text: printable(text) }));
  const methods: Ssh2.AuthenticationType[] = ['publickey', 'password'];

  function serveSession(session: Ssh2.Session): void {
    session.on('subsystem', (accept, reject, { name }) => {
      if (name !== 'netconf') note(`the client asked for the subsystem ${show(name)}, and there is only "netconf"`);
      if (name !== 'netconf' || connection.owner.ended) return reject?.();
      onChannel(exitingOnEnd(accept()));
    });
  }

  let identified = false;
  const server = new (ssh2().Server)({ hostKeys: [hostKey] }, (client) => {
    identified = true;
    client.on('authentication', (attempt) => {
      if (admits(credentials, attempt)) return attempt.accept();
      if (attempt.method !== 'none') note(`login refused for ${quote(attempt.username)}, by ${attempt.method}`);
      attempt.reject(methods);
    });
    client.on('session', (accept) => serveSession(accept()));
    client.on('error', (error: NodeJS.ErrnoException) => error.syscall ?? note(`SSH failed: ${messageOf(error)}`));
  });
  server.on('error', (error: Error) => note(`SSH failed: ${error.message}`));

  connection.socket.shared = true;
  socket.setMaxListeners(0);
  // ssh2 starts to read once its ciphers are compiled. Bytes that flowed before then would be lost.
  server.injectSocket(socket);
  socket.prependOnceListener('end', () => {
    if (!identified && socket.bytesRead > 0) note('SSH failed: what the client sent is not an SSH identification');
    socket.end();
  });
}
