const { createTcpServer, tcpServer } = require('jest-environment-tcp');
const { once } = require('node:events');
const net = require('node:net');
const { memory, ping, pour, report, SIZE } = require('./shared');

const MEBIBYTE = Buffer.alloc(2 ** 20, Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)));

/** One message of `SIZE` KiB, in pieces of 1 KiB. */
function trickled(protocol, head, tail = () => '') {
  return async () => {
    tcpServer
      .configure({ protocol })
      .onFrame(() => true)
      .ignore();
    const socket = net.connect(tcpServer.address).setNoDelay(true).resume();
    socket.write(head(SIZE * 1024), 'latin1');
    for (let count = 0; count < SIZE; count++) {
      socket.write(protocol === 'smtp' ? `${'x'.repeat(1022)}\r\n` : 'x'.repeat(1024));
      await new Promise(setImmediate);
    }
    socket.write(tail(), 'latin1');
    await expect(tcpServer).toHaveReceivedFrame(() => true);
  };
}

const int32 = (number) => Buffer.from(number.toString(16).padStart(8, '0'), 'hex').toString('latin1');
const varint = (number) =>
  number < 128 ? String.fromCharCode(number) : String.fromCharCode(128 | (number % 128)) + varint(number >> 7);
const UPGRADE =
  'Host: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13';

const loads = {
  redis: trickled(
    'redis',
    (size) => `*2\r\n$4\r\nECHO\r\n$${size}\r\n`,
    () => '\r\n',
  ),
  postgres: trickled(
    'postgres',
    (size) => `${int32(16)}\0\x03\0\0user\0a\0\0Q${int32(size + 5)}`,
    () => '\0',
  ),
  mqtt: trickled('mqtt', (size) => `\x10\x0d\0\x04MQTT\x04\x02\0\0\0\x01a\x30${varint(size + 3)}\0\x01t`),
  websocket: trickled(
    'websocket',
    (size) => `GET / HTTP/1.1\r\n${UPGRADE}\r\n\r\n\x82\xff${int32(0)}${int32(size)}\0\0\0\0`,
  ),
  http: trickled('http', (size) => `PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: ${size}\r\n\r\n`),
  smtp: trickled(
    'smtp',
    () => 'EHLO a\r\nMAIL FROM:<a@a.test>\r\nRCPT TO:<b@a.test>\r\nDATA\r\n',
    () => '.\r\n',
  ),
  async commands() {
    tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'abc']).reply('0123456789');
    await pour(tcpServer.port, '*2\r\n$3\r\nGET\r\n$3\r\nabc\r\n'.repeat(SIZE));
  },
  async faults() {
    tcpServer.onLine('PING').reply('x'.repeat(SIZE / 2));
    await tcpServer.forEachFault(() => pour(tcpServer.port, 'PING\n').then(() => {}), { maxRuns: SIZE });
  },
  async waiting() {
    const wanted = Buffer.alloc(SIZE * 1024, 'wanted ');
    const data = Buffer.concat([Buffer.alloc(wanted.length, '-'), wanted]);
    const socket = net.connect(tcpServer.address);
    const waiting = expect(tcpServer).toHaveReceivedBytes(wanted, { timeout: 60_000 });
    await once(socket, 'connect');
    for (let at = 0; at < data.length; at += 4096)
      await new Promise((resolve) => socket.write(data.subarray(at, at + 4096), () => setImmediate(resolve)));
    await waiting;
  },
  // Messages of 16 bytes both ways, each in a packet of its own.
  async log() {
    tcpServer.onLine('fourteen bytes').reply('fourteen again');
    const socket = net.connect(tcpServer.address).setNoDelay(true);
    for (let count = 0; count < SIZE; count++) {
      socket.write('fourteen bytes\r\n');
      await once(socket, 'data');
    }
    await expect(tcpServer).toHaveReceivedLine('fourteen bytes', { times: SIZE });
  },
  async steps() {
    const connection = tcpServer.expectConnect();
    for (let count = 0; count < SIZE / 2; count++) connection.expectLine('PING').sendLine('PONG');
    await ping(tcpServer.port, SIZE / 2);
  },
  async frames() {
    await pour(tcpServer.port, '\0\0\0\x04PING'.repeat(SIZE), 1, '\0\0\0\x04LAST');
    await expect(tcpServer).toHaveReceivedFrame('LAST');
  },
  async connections() {
    tcpServer.onLine('PING').reply('PONG');
    await Promise.all(Array.from({ length: SIZE }, () => ping(tcpServer.port)));
    await expect(tcpServer).toHaveConnected({ times: SIZE });
  },
  async bytes() {
    await pour(tcpServer.port, MEBIBYTE, SIZE, 'needle');
    await expect(tcpServer).toHaveReceivedBytes('needle');
  },
  async answered() {
    tcpServer.onLine(/^PING/).reply('PONG');
    await pour(tcpServer.port, 'PING\r\n'.repeat(SIZE));
    expect(tcpServer.conversation.sent).toHaveLength(SIZE * 6);
  },
  async unanswered() {
    tcpServer.onLine('LAST').reply('DONE');
    await pour(tcpServer.port, 'PING\r\n'.repeat(SIZE), 1, 'LAST\r\n');
    await expect(tcpServer).toHaveSentBytes('DONE');
  },
  // The first run records, and the second replays.
  async recording() {
    const upstream = await createTcpServer();
    upstream.onBytes('last').reply('done');
    upstream.onBytes(MEBIBYTE).reply(MEBIBYTE);
    await tcpServer.replay({ upstream: upstream.address, name: 'bench' });
    await pour(tcpServer.port, MEBIBYTE, SIZE / 2, 'last');
    await expect(tcpServer).toHaveSentBytes('done');
  },
};

let start;
let bytes;

test('growth', async () => {
  const before = memory();
  start = performance.now();
  await loads[process.env.KIND]();
  const pause = performance.now();
  bytes = memory() - before;
  start += performance.now() - pause;
}, 120_000);

afterAll(() => report({ ms: performance.now() - start, bytes }));
