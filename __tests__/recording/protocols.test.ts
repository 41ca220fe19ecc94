import { createTcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { WebSocketServer } from 'ws';
import { describeWith } from '../support/needs';
import { projectWith } from '../support/project';
import {
  MOSQUITTO,
  PASSWORD,
  POSTGRES,
  REDIS,
  reservePort,
  startMosquitto,
  startPostgres,
  startRedis,
} from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

const FIXTURE = 'protocol-recordings.js';
const FROZEN = join(__dirname, '..', 'released', '0.2.0', '__recordings__');

async function startWeb(port) {
  const server = createServer((request, response) =>
    request.resume().on('end', () => response.writeHead(201, { 'Set-Cookie': ['a=1', 'b=2'] }).end('made')),
  );
  new WebSocketServer({ server, perMessageDeflate: { threshold: 0 } }).on('connection', (socket) =>
    socket.on('message', (name) => socket.send(`hello ${name}`)),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return () => once(server.close(), 'close');
}

async function startMail(port) {
  const server = await createTcpServer({ port, protocol: 'smtp' });
  server.onFrame({ verb: 'RCPT', argument: /c@/ }).reply('550 no such user');
  server.onFrame({ from: 'a@a.test' }).reply('250 queued as 7');
  return () => server.stop();
}

function recordsAndReplays(title, start) {
  test(`${title} replays once its server is gone, holds no password, and fails a client that has changed`, async () => {
    const port = await reservePort();
    const { run, recordings } = projectWith(FIXTURE);
    const failuresOf = async (env, ...args) =>
      (await run(env, '-t', `^${title}$`, ...args)).test(title).failureMessages;
    const stop = await start(port);
    try {
      expect(await failuresOf({ UPSTREAM_PORT: String(port) })).toEqual([]);
    } finally {
      await stop();
    }
    const text = readFileSync(join(recordings, `${title.replace('.', '-')}.tcp`), 'utf8');
    const [same, changed] = await Promise.all([
      failuresOf({ PASSWORD: 'another' }, '--ci'),
      failuresOf({ NAME: 'Adb' }, '--ci'),
    ]);
    expect(same).toEqual([]);
    expect(changed).toEqual([expect.stringMatching(/wrong message at line \d+ of [\w-]+\.tcp/)]);
    expect(text).toMatch(/^jest-environment-tcp recording 2\nprotocol \w+\n/);
    expect(text).not.toMatch(new RegExp(`${PASSWORD}|b3Blbi1zZXNhbW|raw `));
  });
}

describeWith(REDIS, 'from Redis', () => recordsAndReplays('redis', startRedis));
describeWith(POSTGRES, 'from PostgreSQL with SCRAM', () => {
  recordsAndReplays('pg', startPostgres);
  recordsAndReplays('postgres.js', startPostgres);
});
describeWith(MOSQUITTO, 'from mosquitto', () => recordsAndReplays('mqtt', startMosquitto));
describe('from servers in Node', () => {
  recordsAndReplays('websocket', startWeb);
  recordsAndReplays('http', startWeb);
  recordsAndReplays('smtp', startMail);
});

test.each([
  ['as they are', (text) => text],
  ['with a BOM and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('the frozen recordings of version 2 replay %s', async (_, change) => {
  const { run, recordings } = projectWith(FIXTURE);
  mkdirSync(recordings);
  for (const name of ['redis', 'pg', 'postgres-js', 'mqtt', 'websocket', 'http', 'smtp']) {
    writeFileSync(join(recordings, `${name}.tcp`), change(readFileSync(join(FROZEN, `${name}.tcp`), 'utf8')));
  }
  const { tests } = await run({}, '--ci');
  expect(tests.map(({ failureMessages }) => failureMessages)).toEqual(Array(7).fill([]));
});
