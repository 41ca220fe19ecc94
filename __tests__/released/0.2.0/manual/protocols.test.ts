import Redis from 'ioredis';
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { once } from 'node:events';
import { createTransport } from 'nodemailer';
import { Client } from 'pg';
import { WebSocket } from 'ws';

test('the log-in is slow, and the heartbeat is lost', async () => {
  const server = await createTcpServer({ protocol: 'redis' });
  server.onFrame(/^HELLO/).reply(protocol.routine, { delay: 20 });
  server.onFrame(['ECHO', /./]).reply(([, text]) => text!);
  server.onFrame(['PING']).ignore().thenDisconnect();

  const redis = new Redis({ ...server.address, retryStrategy: () => null });
  expect(await redis.echo('hi')).toBe('hi');
  await expect(redis.ping()).rejects.toThrow('Connection is closed');
});

test('gets a message from its channel', async () => {
  tcpServer.configure({ protocol: protocol.redis({ password: 'secret' }) });
  tcpServer.onFrame(['SUBSCRIBE', 'news']).reply(protocol.redis.push(['message', 'news', 'hello']));

  const redis = new Redis({ ...tcpServer.address, password: 'secret' });
  const [message] = await Promise.all([once(redis, 'message'), redis.subscribe('news')]);
  expect(message).toEqual(['news', 'hello']);
  await redis.quit();
});

test('meets a duplicate key, and rolls back', async () => {
  tcpServer.configure({ protocol: protocol.postgres({ password: 'secret' }) });
  tcpServer
    .onFrame({ query: /^INSERT/, values: ['1'] })
    .reply(Object.assign(new Error('duplicate'), { code: '23505' }));
  tcpServer.onFrame('SELECT * FROM users').reply([{ id: 1, name: 'Ada' }]);

  const client = new Client({ ...tcpServer.address, user: 'app', password: 'secret' });
  await client.connect();
  await client.query('BEGIN');
  await expect(client.query('INSERT INTO users VALUES ($1)', [1])).rejects.toMatchObject({ code: '23505' });
  await client.query('ROLLBACK');
  expect((await client.query('SELECT * FROM users')).rows).toEqual([{ id: 1, name: 'Ada' }]);
  await client.end();
});

test('publishes a reading', async () => {
  tcpServer.configure({ protocol: 'mqtt' });

  const client = await connectAsync(tcpServer.address);
  await client.publishAsync('room/1', '21.5', { qos: 2 });
  await client.endAsync();
  await expect(tcpServer).toHaveReceivedFrames([{ topic: 'room/1', payload: '21.5' }], { exact: true });
});

test('is greeted, and sent away', async () => {
  tcpServer.configure({ protocol: protocol.websocket({ json: true }) });
  tcpServer.expectConnect().sendFrame({ op: 'hello' }).expectFrame({ op: 'join' });
  tcpServer.sendFrame({ type: 'close', code: 4003 });

  const socket = new WebSocket(`ws://127.0.0.1:${tcpServer.port}`);
  socket.on('message', () => socket.send('{"op":"join","room":7}'));
  expect((await once(socket, 'close'))[0]).toBe(4003);
});

test('retries after a 503', async () => {
  tcpServer.configure({ protocol: 'http' });
  tcpServer.onFrame({ method: 'GET', url: '/users/1' }).reply({ body: { name: 'Ada' } });
  tcpServer.onFrame(/^GET/).reply({ status: 503 }, { times: 1 });

  const get = () => fetch(`http://127.0.0.1:${tcpServer.port}/users/1`);
  expect((await get()).status).toBe(503);
  expect(await (await get()).json()).toEqual({ name: 'Ada' });
});

test('one recipient is unknown', async () => {
  tcpServer.configure({ protocol: 'smtp' }).onFrame({ verb: 'RCPT', argument: /eve@/ }).reply('550 no such user');

  const to = ['ada@example.com', 'eve@example.com'];
  const sent = await createTransport(tcpServer.address).sendMail({ from: 'shop@example.com', to, text: 'Shipped.' });

  expect(sent.rejected).toEqual(['eve@example.com']);
  await expect(tcpServer).toHaveReceivedFrame({ to: ['ada@example.com'], data: /Shipped/ });
});
