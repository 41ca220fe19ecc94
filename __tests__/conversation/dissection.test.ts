// Wireshark reads each protocol's capture as that protocol, with a password and after an upgrade to TLS too.
import Redis from 'ioredis';
import { protocol, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { createTransport } from 'nodemailer';
import { Client } from 'pg';
import { WebSocket } from 'ws';
import { describeWith, program } from '../support/needs';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';

const password = 'tangerine-41';

async function queryPostgres(tls) {
  tcpServer.configure({ protocol: protocol.postgres({ password }), tls });
  tcpServer.onFrame(/^SELECT/).reply([{ id: 1 }]);
  const client = new Client({ ...tcpServer.address, user: 'app', password, ssl: tls && { ca: tcpServer.ca } });
  await client.connect();
  await client.query('SELECT id FROM users WHERE id = $1', [1]);
  await client.end();
}

async function sendMail(startTls) {
  tcpServer.configure({ protocol: protocol.smtp({ password, startTls }) });
  const transport = createTransport({
    ...tcpServer.address,
    auth: { user: 'a', pass: password },
    tls: { ca: tcpServer.ca },
  });
  await transport.sendMail({ from: 'shop@example.com', to: 'ada@example.com', subject: 'Shipped', text: 'Yes' });
}

async function getFromRedis() {
  tcpServer
    .configure({ protocol: protocol.redis({ password }) })
    .onFrame(/^GET/)
    .reply('Ada');
  const redis = new Redis({ ...tcpServer.address, password, protocol: 2 });
  await redis.get('name');
  await redis.quit();
}

async function publish() {
  tcpServer.configure({ protocol: 'mqtt' });
  const client = await connectAsync({ ...tcpServer.address, username: 'a', password, protocolVersion: 5 });
  await client.publishAsync('room/1', '21', { qos: 2 });
  await client.endAsync();
}

async function getPage() {
  tcpServer
    .configure({ protocol: 'http' })
    .onFrame(/^GET/)
    .reply({ body: { name: 'Ada' } });
  const sent = request({ ...tcpServer.address, path: '/users', auth: `a:${password}`, agent: false }).end();
  await text((await once(sent, 'response'))[0]);
}

async function chat() {
  tcpServer.configure({ protocol: 'websocket' }).onFrame('hello').reply('welcome');
  const socket = new WebSocket(`ws://127.0.0.1:${tcpServer.port}`, {
    headers: { authorization: `Bearer ${password}` },
  });
  await once(socket, 'open');
  socket.send('hello');
  await once(socket, 'message');
  socket.close();
  await once(socket, 'close');
}

describeWith([program('tshark')], 'tshark', () => {
  test.each<any>([
    ['Redis', 6379, getFromRedis, 'resp.bulk_string.value', Buffer.from('Ada').toString('hex')],
    ['PostgreSQL', 5432, () => queryPostgres(false), 'pgsql.query', 'SELECT id FROM users'],
    ['PostgreSQL after an upgrade', 5432, () => queryPostgres(true), 'pgsql.query', 'SELECT id FROM users'],
    ['MQTT', 1883, publish, 'mqtt.topic', 'room/1'],
    ['HTTP', 80, getPage, 'http.request.uri', '/users'],
    ['WebSocket', 80, chat, 'text', 'welcome'],
    ['SMTP', 25, () => sendMail(false), 'imf.subject', 'Shipped'],
    ['SMTP after an upgrade', 25, () => sendMail(true), 'imf.subject', 'Shipped'],
  ])(
    'dissects %s',
    async (_, port, talk, field, value) => {
      await talk();
      const capture = tcpServer.conversation.toPcap({ port });
      const file = join(scratchFolder(), 'capture.pcap');
      writeFileSync(file, capture);

      const fields = ['_ws.malformed', 'frame.protocols', field].flatMap((name) => ['-e', name]);
      const { stdout } = await promisify(execFile)('tshark', ['-n', '-r', file, '-T', 'fields', ...fields]);

      expect(stdout).toContain(value);
      expect(stdout).not.toMatch(/Malformed|:tls|:data\b(?!-)/);
      expect(capture.includes(password)).toBe(false);
    },
    PROCESS_TIMEOUT,
  );
});
