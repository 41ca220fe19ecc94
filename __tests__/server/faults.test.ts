import { createBlackhole, createTcpServer, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { block, connected, dial, exchange, inChild, nextTurn } from '../support/client';
import { failureOf } from '../support/failure';
import { testWith } from '../support/needs';
import { BLACKHOLE } from '../support/platform';
import { PROCESS_TIMEOUT } from '../support/run-jest';

async function pieces() {
  const client = dial(tcpServer).end();
  await client.gone;
  return client.chunks.map(String);
}

function timesOf(type) {
  return tcpServer.conversation.events.filter((event) => event.type === type).map(({ time }) => time);
}

test('each piece of a send comes in a data event of its own', async () => {
  tcpServer
    .expectConnect()
    .sendBytes('<')
    .sendBytes('abcde', { chunkSize: 2 })
    .sendLine('xyz', { splitAt: [4, 1] })
    .sendBytes('>');
  expect(await pieces()).toEqual(['<', 'ab', 'cd', 'e', 'x', 'yz\r', '\n', '>']);
});

test('2,000 bytes, one by one, are 2,000 data events', async () => {
  tcpServer.configure({ delivery: { chunkSize: 1 } });
  tcpServer.expectConnect().sendBytes('x'.repeat(2000));
  expect(await pieces()).toHaveLength(2000);
});

test('interval parts the pieces by at least that long', async () => {
  tcpServer.expectConnect().sendBytes('ab', { chunkSize: 1, interval: 20 });
  await pieces();
  const [first, second] = timesOf('sent');
  expect(second - first).toBeGreaterThanOrEqual(20);
});

test("latency delays stubs' replies too, and jitter keeps their order", async () => {
  tcpServer.configure({ delivery: { latency: 20, jitter: 10 } });
  tcpServer.onLine(/./).reply((line) => line);
  expect(await exchange(tcpServer, 'a\nb\nc\nd\n')).toBe('a\r\nb\r\nc\r\nd\r\n');
  expect(timesOf('sent')[0] - timesOf('received')[0]).toBeGreaterThanOrEqual(10);
});

test('bytesPerSecond limits the rate', async () => {
  tcpServer.configure({ delivery: { bytesPerSecond: 1000 } });
  tcpServer.expectConnect().sendBytes('x'.repeat(50));
  expect((await pieces()).map((piece) => piece.length)).toEqual([20, 20, 10]);
  expect(timesOf('sent').at(-1) - timesOf('connected')[0]).toBeGreaterThanOrEqual(50);
});

test.each([
  [{ closeAfterBytes: 4 }, 'abcd', undefined],
  [{ closeAfterBytes: 0 }, '', undefined],
  [{ closeAfterBytes: 3 }, 'abc', undefined],
  [{ resetAfterBytes: 4 }, 'abcd', 'ECONNRESET'],
])('%j cuts the output off', async (delivery, text, code) => {
  tcpServer.configure({ delivery });
  tcpServer.expectConnect().sendBytes('abc').sendBytes('def');
  const client = dial(tcpServer);
  await client.gone;
  expect([client.text(), client.failure?.code, tcpServer.conversation.sent.toString()]).toEqual([text, code, text]);
});

test('after sendReset the client sees the data and then ECONNRESET, 200 times in 200', async () => {
  tcpServer.onConnection((connection) => connection.sendBytes('half').sendReset());
  for (let run = 0; run < 200; run++) {
    const client = dial(tcpServer);
    await client.gone;
    expect([client.text(), client.failure?.code]).toEqual(['half', 'ECONNRESET']);
  }
});

test(
  'a client in another process sees a reset too',
  async () => {
    tcpServer.configure({ timeout: PROCESS_TIMEOUT }).expectConnect().expectLine('go').sendReset();
    expect(await inChild(tcpServer, `socket.on('error', (error) => console.log(error.code)).write('go\\n')`)).toBe(
      'ECONNRESET\n',
    );
  },
  PROCESS_TIMEOUT,
);

test("pauseReading backs the client's writes up, and resumeReading lets them through", async () => {
  const connection = tcpServer.expectConnect().pauseReading();
  const client = await connected(tcpServer);
  await connection.join();
  client.write(Buffer.alloc(2 ** 25));
  await expect(connection).not.toHaveReceivedBytes([0]);
  expect(client.writableLength).toBeGreaterThan(0);
  connection.resumeReading();
  await once(client, 'drain');
  await client.end().gone;
  expect(connection.conversation.received).toHaveLength(2 ** 25);
});

test("hang says nothing more, stubs included, and does not close after the client's FIN", async () => {
  tcpServer.onLine('PING').reply('PONG');
  tcpServer.expectConnect().hang();
  const client = dial(tcpServer).end('PING\n');
  await expect(tcpServer).toHaveDisconnected();
  await expect(tcpServer).not.toHaveSentBytes('PONG');
  expect(client.readyState).toBe('readOnly');
});

test('stop closes the connections and refuses new ones; start listens on the same port', async () => {
  const { port } = tcpServer;
  const open = await connected(tcpServer);
  await tcpServer.stop();
  await open.gone;
  await expect(connected(tcpServer)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  await tcpServer.start();
  await connected(tcpServer);
  expect(tcpServer.port).toBe(port);
  await expect(tcpServer).toHaveConnected({ times: 2 });
});

test('stop and start need not be awaited one by one', async () => {
  await Promise.all([tcpServer.stop(), tcpServer.stop(), tcpServer.start(), tcpServer.start()]);
  expect((await connected(tcpServer)).readyState).toBe('open');
});

test('a step that waits on a stopped connection fails at once', async () => {
  const failure = failureOf(tcpServer.expectConnect().expectLine('a', { timeout: 60_000 }).join());
  await connected(tcpServer);
  await tcpServer.stop();
  expect(await failure).toContain('The server had dropped the connection before it sent the line "a"');
});

testWith(
  [BLACKHOLE],
  'connecting to a blackhole neither succeeds nor fails',
  async () => {
    const hole = await createBlackhole();
    expect(hole).toStrictEqual({ host: '127.0.0.1', port: hole.port, address: { host: '127.0.0.1', port: hole.port } });
    const client = dial(hole).setTimeout(50);
    await once(client, 'timeout');
    expect([client.connecting, client.failure]).toEqual([true, undefined]);
    client.destroy();
  },
  PROCESS_TIMEOUT,
);

test('toBlockEventLoop tells a blocking client from an async one that takes as long', async () => {
  const server = await createTcpServer({ delivery: { latency: 450 } });
  server.expectConnect().sendLine('late');
  await expect(() => exchange(server)).not.toBlockEventLoop({ longerThan: 400 });
  await expect(() => block(250)).toBlockEventLoop();
  await expect(() => nextTurn().then(() => block(40))).toBlockEventLoop({ longerThan: 30 });
  await expect(expect(() => Promise.reject(new Error('its own'))).not.toBlockEventLoop()).rejects.toThrow('its own');
  expect(() => expect(5).not.toBlockEventLoop()).toThrow('must be a function, but got 5');
});
