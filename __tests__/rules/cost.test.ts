// Counts of work and of bytes. Times belong to the benchmark.
import { tcpServer } from 'jest-environment-tcp';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { connect } from 'node:net';
import { connected } from '../support/client';
import { PROCESS_TIMEOUT } from '../support/run-jest';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function memory() {
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

jest.setTimeout(PROCESS_TIMEOUT);

test('answered messages of 16 bytes, under a waiting matcher, take under 8 bytes for each byte logged', async () => {
  const flood = Buffer.from(`${'fifteen letters\n'.repeat(200_000)}END\n`);
  tcpServer.onLine('fifteen letters').reply('fourteen chars');
  const before = memory();
  connect(tcpServer.address).resume().write(flood);
  await expect(tcpServer).toHaveReceivedLine('END', { timeout: PROCESS_TIMEOUT });
  expect((memory() - before) / (2 * flood.length)).toBeLessThan(8);
});

test('a waiting matcher does not decode old frames again when other connections change their framing', async () => {
  const decode = jest.fn((bytes) =>
    bytes.length < 2 ? undefined : { message: bytes.toString('latin1', 0, 2), size: 2 },
  );
  const pairs = { decode, encode: String };
  const waiting = expect(tcpServer.configure({ framing: pairs })).toHaveReceivedFrame('OK', {
    timeout: PROCESS_TIMEOUT,
  });
  for (let left = 50; left > 0; left--) {
    const connection = tcpServer.expectConnect();
    const socket = await connected(tcpServer);
    socket.write('..');
    await expect(connection).toHaveReceivedBytes('..');
    await connection.useFraming(pairs).join();
    socket.end(left === 1 ? 'OK' : '..');
  }
  await waiting;
  expect(decode.mock.calls.length / 100).toBeLessThan(10);
});
