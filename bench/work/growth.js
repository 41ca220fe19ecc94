const { createTcpServer, tcpServer } = require('jest-environment-tcp');
const { ping, pour, report, SIZE } = require('./shared');

const MEBIBYTE = Buffer.alloc(2 ** 20, Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)));

const loads = {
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

function memory() {
  global.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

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
