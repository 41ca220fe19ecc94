import { createNetconfServer } from 'jest-environment-tcp';
import { login } from '../support/netconf-client';
import { makeKey } from '../support/ssh-key';

const [mine, other] = [makeKey(), makeKey()];
const authorizedKey = `${mine.publicKey} a comment\n`;
const byKey = ({ privateKey }) => ({ password: undefined, privateKey });

test.each([
  ['anyone, by password', {}, { username: 'x', password: 'y' }, true],
  ['anyone, by key', {}, byKey(other), true],
  ['the right password', { username: 'admin', password: 'secret' }, {}, true],
  ['a wrong password', { username: 'admin', password: 'secret' }, { password: 'guess' }, false],
  ['a wrong user', { username: 'root', password: 'secret' }, {}, false],
  ['any password, for the user', { username: 'admin' }, { password: 'any' }, true],
  ['a key, where there is a password', { password: 'secret' }, byKey(mine), false],
  ['the right key', { authorizedKey }, byKey(mine), true],
  ['a wrong key', { authorizedKey }, byKey(other), false],
  ['a password, where there is only a key', { authorizedKey }, {}, false],
  ['a password, where there are both', { authorizedKey, password: 'secret' }, {}, true],
])('%s', async (_, options, credentials, admitted) => {
  const device = await createNetconfServer(options);
  const outcome = await login(device, credentials).then(
    () => 'admitted',
    (error) => error.message,
  );
  expect(outcome).toBe(admitted ? 'admitted' : 'All configured authentication methods failed');
  expect(String(device.conversation).includes('login refused for "admin"')).toBe(!admitted);
});

test.each([
  [{ authorizedKey: 'not a key' }, 'authorizedKey must be an OpenSSH public key'],
  [{ authorizedKey: mine.privateKey }, 'it is a private key'],
  [{ baseVersions: [] }, 'at least one version'],
  [{ user: 'a' }, 'unknown option "user"'],
])('bad options are refused (%#)', (options, message) => expect(createNetconfServer(options)).rejects.toThrow(message));
