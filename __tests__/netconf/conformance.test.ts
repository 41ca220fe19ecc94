import { createNetconfServer } from 'jest-environment-tcp';
import { BASE, login, openChannel, openSession, rpc } from '../support/netconf-client';

let device;
beforeEach(async () => void (device = await createNetconfServer()));

test('base 1.0 may be named by its namespace', async () => {
  device.onRequest('<get/>').respondWith('<data>fine</data>');
  const { channel, next } = await openChannel(await login(device));
  channel.write(
    `<hello xmlns="${BASE}"><capabilities><capability>${BASE}</capability></capabilities></hello>]]>]]>${rpc('<get/>')}]]>]]>`,
  );
  expect(await next()).toContain('fine');
});

test('lock-denied names a session', async () => {
  device.onRequest(/<lock/).respondWithError({ type: 'protocol', tag: 'lock-denied' });
  expect(await (await openSession(device)).ask(rpc('<lock/>'))).toMatch(/<error-info>.*<session-id>\d+</s);
});

test('kill-session ends that session', async () => {
  const [victim, session] = [await openSession(device), await openSession(device)];
  const [id] = /<session-id>\d+<\/session-id>/.exec(victim.hello);
  expect(await session.ask(rpc(`<kill-session>${id}</kill-session>`))).toContain('<ok/>');
  expect(await victim.next()).toBeUndefined();
});

test('a notification waits for a slow reply before it', async () => {
  device.expectRequest('<create-subscription/>').respondWith('<ok/>', { delay: 50 });
  const session = await openSession(device);
  const reply = session.ask(rpc('<create-subscription/>'));
  await expect(device).toHaveReceivedRpc('<create-subscription/>', { atLeast: 1 });
  device.notify('<link-down xmlns="urn:example:events"/>');
  expect(await reply).toContain('<ok/>');
  expect(await session.next()).toContain('link-down');
});

test('a regular expression in a string is refused with advice', () => {
  expect(() => device.onRequest('.*<get-config>.*')).toThrow(/RegExp/);
});

describe.each([
  ['ed25519', 'ssh-ed25519'],
  ['rsa', 'rsa-sha2-256'],
] as const)('a client that knows only %s host keys', (hostKeyType, algorithm) => {
  const only = { algorithms: { serverHostKey: [algorithm] } };

  test('gets in where the device has one', async () => {
    const { hello } = await openChannel(await login(await createNetconfServer({ hostKeyType }), only));
    expect(hello).toContain('<hello');
  }, 30_000);

  test('does not get in by default', () => expect(login(device, only)).rejects.toThrow(/host key/));
});

test('an unknown type of host key is an error', () =>
  expect(createNetconfServer({ hostKeyType: 'dsa' as any })).rejects.toThrow('hostKeyType'));
