import { createTcpServer, tcpServer, waitForPort } from 'jest-environment-tcp';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import * as tls from 'node:tls';
import { connected, dial, exchange, observe } from '../support/client';
import { failureOf } from '../support/failure';
import { PROCESS_TIMEOUT } from '../support/run-jest';

let upstream;
beforeEach(async () => {
  upstream = await createTcpServer();
  tcpServer.forwardTo(upstream.address);
});

test('bytes and a half-close pass both ways, and the log and the matchers still apply', async () => {
  upstream.expectConnect().sendLine('hi').expectLine('ask').expectDisconnect().sendLine('bye');
  expect(await exchange(tcpServer, 'ask\n')).toBe('hi\r\nbye\r\n');
  await expect(tcpServer).toHaveReceivedLines(['ask'], { exact: true });
  await expect(tcpServer).toHaveSentBytes('hi\r\nbye\r\n', { exact: true });
});

test("the upstream's close and reset pass on, and fail nothing while it is alive", async () => {
  upstream.expectConnect().sendBytes('a').disconnect();
  upstream.expectConnect().sendBytes('b').sendReset();
  const clients = [await connected(tcpServer), await connected(tcpServer)];
  await Promise.all(clients.map((client) => client.gone));
  expect(clients.map((client) => [client.text(), client.failure?.code])).toEqual([
    ['a', undefined],
    ['b', 'ECONNRESET'],
  ]);
});

test("the client's reset passes on, after its data", async () => {
  const client = await connected(tcpServer);
  client.write('last');
  client.resetAndDestroy();
  await expect(upstream).toHaveDisconnected({ how: 'reset' });
  await expect(upstream).toHaveReceivedBytes('last');
});

test('delivery faults apply to what is forwarded', async () => {
  tcpServer.configure({ delivery: { chunkSize: 2, latency: 5, resetAfterBytes: 5 } });
  upstream.expectConnect().sendBytes('abcdefgh');
  const client = dial(tcpServer);
  await client.gone;
  expect([client.chunks.map(String), client.failure.code]).toEqual([['ab', 'cd', 'e'], 'ECONNRESET']);
});

describe('backpressure', () => {
  const SIZE = 64 * 2 ** 20;

  test(
    'an upstream that does not read holds the client back',
    async () => {
      const connection = upstream.expectConnect().pauseReading();
      const client = dial(tcpServer).end(Buffer.alloc(SIZE));
      await expect(tcpServer).not.toHaveDisconnected({ timeout: 100 });
      expect(tcpServer.conversation.received.length).toBeLessThan(SIZE / 2);
      connection.resumeReading();
      await client.gone;
      expect(upstream.conversation.received).toHaveLength(SIZE);
    },
    PROCESS_TIMEOUT,
  );

  test(
    'a client that does not read holds the upstream back',
    async () => {
      upstream.expectConnect().sendBytes(Buffer.alloc(SIZE)).disconnect();
      const client = connect(tcpServer.address);
      await expect(upstream).not.toHaveDisconnected({ timeout: 100 });
      expect(tcpServer.conversation.sent.length).toBeLessThan(SIZE / 2);
      await once(client.resume(), 'close');
      expect(client.bytesRead).toBe(SIZE);
    },
    PROCESS_TIMEOUT,
  );
});

/** A join that waits, so that a failure is delivered here. */
function nextFailure() {
  return failureOf(tcpServer.connections[0].expectSilence(PROCESS_TIMEOUT).join());
}

test(
  'an upstream that is killed half way fails the test, and is named',
  async () => {
    const code = `const server = require('net').createServer((socket) => socket.write('half')).listen(0, '127.0.0.1', () => console.log(server.address().port))`;
    const child = spawn(process.execPath, ['-e', code], { env: { ...process.env, FORCE_COLOR: '0' } });
    const port = Number(String((await once(child.stdout, 'data'))[0]));
    tcpServer.forwardTo({ port });
    await dial(tcpServer).until('half');
    const failure = nextFailure();
    child.kill('SIGKILL');
    expect(await failure).toContain(`The upstream server at 127.0.0.1:${port} died half way through connection #1`);
  },
  PROCESS_TIMEOUT,
);

test('an upstream that cannot be one is refused where it is declared', () => {
  expect(() => tcpServer.forwardTo(tcpServer.address)).toThrow('is this server itself');
  expect(() => tcpServer.forwardTo({ host: 'localhost' } as any)).toThrow(
    'upstream.port must be a whole number from 1 to 65535, but got undefined',
  );
});

describe('waitForPort', () => {
  test('resolves once a server listens', async () => {
    await upstream.stop();
    const waiting = waitForPort(upstream.port, { host: 'localhost' });
    const real = createServer((socket) => socket.end());
    await expect(upstream).not.toHaveConnected();
    real.listen(upstream.port, '127.0.0.1');
    await expect(waiting).resolves.toBeUndefined();
    real.close();
  });

  test('is no connection, to a server of ours', async () => {
    await waitForPort(upstream.port);
    await expect(upstream).not.toHaveConnected();
  });

  test('times out with the last error that it saw', async () => {
    await upstream.stop();
    const message = `Timed out after 30 ms waiting for 127.0.0.1:${upstream.port}. The last error: connect ECONNREFUSED`;
    await expect(waitForPort(upstream.port, { timeout: 30 })).rejects.toThrow(message);
    await expect(waitForPort(0)).rejects.toThrow('port must be a whole number from 1 to 65535');
  });
});

test('a TLS server forwards plain text', async () => {
  const upstream = await createTcpServer();
  upstream.expectConnect().expectLine('PING').sendLine('PONG');
  tcpServer.configure({ tls: true }).forwardTo(upstream.address);
  const client = observe(tls.connect({ ...tcpServer.address, ca: tcpServer.ca })).end('PING\n');
  await client.gone;
  expect(client.text()).toBe('PONG\r\n');
});
