// Fragments, compression, WebSocket beside HTTP, and MQTT inside WebSocket.
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { generate } from 'mqtt-packet';
import { once } from 'node:events';
import { WebSocket } from 'ws';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';

const sockets = [];
afterEach(() => sockets.splice(0).forEach((socket) => socket.terminate()));

async function opened(server = tcpServer, ...rest) {
  const socket = new WebSocket(`ws://127.0.0.1:${server.port}`, ...rest).on('error', () => {});
  sockets.push(socket);
  await once(socket, 'open');
  return socket;
}

async function ask(socket, message) {
  socket.send(message);
  return String((await once(socket, 'message'))[0]);
}

const upgrade = (more) =>
  `GET / HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n${more}\r\n\r\n`;
const KEY = `Sec-WebSocket-Key: ${'A'.repeat(22)}==`;

test.each([
  ['Sec-WebSocket-Key: key', '16 bytes in base64'],
  [`${KEY}\r\nSec-WebSocket-Protocol: a, a`, 'each of them once'],
  [`${KEY}\r\nSec-WebSocket-Extensions: permessage-deflate; level=9`, 'valid parameters'],
])('an upgrade with %j fails the test', async (headers, rule) => {
  tcpServer.configure({ protocol: protocol.websocket({ deflate: true }) });
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write(upgrade(headers));
  expect(await report).toContain(rule);
});

test.each([
  [{ type: 'upgrade', headers: { a: 'b\r\nc: d' } }, 'cannot carry'],
  [{ status: 401, headers: { a: 'b\r\nc: d' } }, 'cannot carry'],
  [{ type: 'fragment', data: 1 }, 'text or bytes'],
])('the reply %j is an error where it is declared', (reply, message) => {
  tcpServer.configure({ protocol: 'websocket' });
  expect(() => tcpServer.onFrame({ type: 'upgrade' }).reply(reply)).toThrow(message);
});

test('fragments make one message, with a ping between them', async () => {
  tcpServer.configure({ protocol: 'websocket' });
  const fragment = (data) => ({ type: 'fragment', data });
  tcpServer.onFrame('go').reply(protocol.many([fragment('a'), { type: 'ping' }, fragment('b'), 'c']));
  expect(await ask(await opened(), 'go')).toBe('abc');
  expect(tcpServer.conversation.sent.toString('latin1')).toContain('\x01\x01a\x89\0\0\x01b\x80\x01c');
});

describe('deflate', () => {
  beforeEach(() => void tcpServer.configure({ protocol: protocol.websocket({ deflate: true }), timeout: 4000 }));

  test.each([[true], [{ serverMaxWindowBits: 8, threshold: 0 }]])('compresses both ways under %j', async (offer) => {
    const long = 'again and '.repeat(1000);
    tcpServer.onFrame(() => true).reply((message) => message);
    const socket = await opened(tcpServer, { perMessageDeflate: offer });
    for (const message of [long, long, '']) expect(await ask(socket, message)).toBe(message);
    expect(tcpServer.conversation.received.length).toBeLessThan(1000);
    expect(tcpServer.conversation.sent.length).toBeLessThan(long.length);
  });

  test('refuses a message that inflates past the limit', async () => {
    const report = failureOf(tcpServer.expectConnect().expectDisconnect({ timeout: 30_000 }).join());
    (await opened()).send(Buffer.alloc(100 * 2 ** 20 + 1));
    expect(await report).toContain('inflates to at most 100 MiB');
  }, 30_000);
});

describe('protocol.http({ websocket })', () => {
  test.each([false, true])('serves both on one port, with worker: %s', async (worker) => {
    const server = await createTcpServer({ protocol: protocol.http({ websocket: { json: true } }), worker });
    server.onFrame({ method: 'get', url: '/token' }).reply({ body: { token: 7 } });
    server.onFrame({ method: 'join' }).reply({ status: 7 });
    expect(await (await fetch(`http://127.0.0.1:${server.port}/token`)).json()).toEqual({ token: 7 });
    expect(await ask(await opened(server), '{"method":"join"}')).toBe('{"status":7}');
  });

  test('a script that speaks first waits for the upgrade', async () => {
    tcpServer.configure({ protocol: protocol.http({ websocket: true }) });
    tcpServer.expectConnect().sendFrame('welcome');
    sockets.push(new WebSocket(`ws://127.0.0.1:${tcpServer.port}`));
    expect(String((await once(sockets[0], 'message'))[0])).toBe('welcome');
  });

  test('an ignored ping holds up no message, and an upstream gets the rest', async () => {
    const both = protocol.http({ websocket: true });
    const upstream = await createTcpServer({ protocol: both });
    upstream.onFrame('far').reply('upstream');
    tcpServer.configure({ protocol: both }).forwardTo(upstream.address);
    tcpServer.onFrame({ type: 'ping' }).ignore();
    tcpServer.onFrame('near').reply('stub');
    const socket = await opened();
    socket.ping();
    expect([await ask(socket, 'far'), await ask(socket, 'near')]).toEqual(['upstream', 'stub']);
  });

  test('names a wrong option', () => {
    expect(() => protocol.http({ websocket: { jsno: true } } as any)).toThrow('jsno');
  });
});

describe('protocol.mqtt({ websocket: true })', () => {
  const tunnel = protocol.mqtt({ websocket: true });
  const publish = (payload, messageId) => generate({ cmd: 'publish', topic: 't', payload, qos: 1, messageId } as any);
  const stream = Buffer.concat([generate({ cmd: 'connect', clientId: 'a' }), publish('one', 1), publish('two', 2)]);

  beforeEach(() => void tcpServer.configure({ protocol: tunnel }));

  test.each([1, 2, 7, 20, stream.length])('reads packets from frames of %i bytes', async (size) => {
    tcpServer.expectConnect().expectFrame({ payload: 'one' }).expectFrame({ payload: 'two' });
    const socket = await opened(tcpServer, 'mqtt');
    const heard = [];
    socket.on('message', (data) => heard.push(data.toString('hex')));
    const pong = once(socket, 'pong');
    for (let at = 0; at < stream.length; at += size) {
      socket.send(stream.subarray(at, at + size));
      if (at === 0) socket.ping();
      socket.send(Buffer.alloc(0));
    }
    while (heard.length < 3) await once(socket, 'message');
    await pong;
    expect(heard).toEqual(['20020000', '40020001', '40020002']);
  });

  test('refuses text', async () => {
    const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
    (await opened(tcpServer, 'mqtt')).send('hello');
    expect(await report).toContain('a binary frame, not text');
  });

  test('is forwarded', async () => {
    const upstream = await createTcpServer({ protocol: tunnel });
    tcpServer.forwardTo(upstream.address);
    const client = await connectAsync(`ws://127.0.0.1:${tcpServer.port}`, { username: 'a', password: 'hunter2' });
    await client.publishAsync('room', 'on', { qos: 2 });
    await client.endAsync();
    await expect(upstream).toHaveReceivedFrame({ topic: 'room', payload: 'on' });
    expect(String(tcpServer.conversation)).not.toContain('hunter2');
  });
});
