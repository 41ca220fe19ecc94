import { createNetconfServer, type NetconfServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { Client, type ClientChannel } from 'ssh2';

const BASE = 'xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"';
const CAPABILITIES = '<capabilities><capability>urn:ietf:params:netconf:base:1.0</capability></capabilities>';

async function openSession(device: NetconfServer) {
  const ssh = new Client().connect({ ...device.address, username: 'admin', password: 'secret' });
  await once(ssh, 'ready');
  const channel = (await promisify(ssh.subsys.bind(ssh))('netconf')) as ClientChannel;
  channel.write(`<hello ${BASE}>${CAPABILITIES}</hello>]]>]]>`);
  return {
    send: (operation: string) => channel.write(`<rpc ${BASE} message-id="1">${operation}</rpc>]]>]]>`),
    /** Gives all that the device has said. */
    close: () => text(channel.end()).finally(() => ssh.end()),
  };
}

test('reads the configuration', async () => {
  const device = await createNetconfServer({ username: 'admin', password: 'secret' });
  device
    .expectRequest('<get-config><source><running/></source></get-config>')
    .respondWith('<data><hostname>edge-1</hostname></data>');

  const session = await openSession(device);
  session.send('<get-config> <source><running/></source> </get-config>');

  expect(await session.close()).toContain('<hostname>edge-1</hostname>');
  await expect(device).toHaveReceivedRpc(/<get-config/, { times: 1 });
});

test('knows only ed25519 host keys', async () => {
  const device = await createNetconfServer({ hostKeyType: 'ed25519' });

  const algorithms = { serverHostKey: ['ssh-ed25519' as const] };
  const ssh = new Client().connect({ ...device.address, username: 'admin', password: 'secret', algorithms });
  await once(ssh, 'ready');
  expect(device.hostKey).toMatch(/^ssh-ed25519 /);
  ssh.end();
});

test('meets a locked datastore, and a broken reply', async () => {
  const device = await createNetconfServer();
  device.expectRequest(/<lock>/).respondWithError({ type: 'protocol', tag: 'lock-denied' });
  device.expectRequest('<get/>').respondWith('<rpc-reply message-id="{message_id}"><data>', { raw: true });

  const session = await openSession(device);
  session.send('<lock><target><running/></target></lock>');
  session.send('<get/>');

  expect(await session.close()).toMatch(/lock-denied.*<data>]]>]]>$/s);
});

test('is told of an event', async () => {
  // Clients look for this capability before they subscribe.
  const device = await createNetconfServer({ capabilities: ['urn:ietf:params:netconf:capability:notification:1.0'] });
  const session = await openSession(device);
  session.send('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>');
  await expect(device).toHaveReceivedRpc('<create-subscription/>');

  device.notify('<link-down xmlns="urn:example:events"><name>eth0</name></link-down>');
  expect(await session.close()).toMatch(/<eventTime>.*<name>eth0<\/name>/s);
});
