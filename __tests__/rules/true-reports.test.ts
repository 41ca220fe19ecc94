// What a report says is true, and a standstill that the server itself causes is named.
import { createBlackhole, createTcpServer, framing, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect } from 'node:net';
import { block, connected, dial, forever } from '../support/client';
import { failureOf } from '../support/failure';
import { testWith } from '../support/needs';
import { BLACKHOLE } from '../support/platform';

test('the unread bytes of a cut reply are counted once', async () => {
  const script = tcpServer.expectConnect().sendBytes('0123456789', { chunkSize: 2, interval: 5 }).expectDisconnect();
  const report = failureOf(script.join());
  const socket = connect(tcpServer.address);
  await once(socket, 'data');
  socket.destroy();
  expect(await report).toMatch(/with 8 bytes .*Unread: "23456789"/s);
});

test("the unread bytes that are shown are the step's, and not a later stub's", async () => {
  tcpServer.onLine('PING').reply('PONG');
  const report = failureOf(tcpServer.expectConnect().sendBytes('hello').expectDisconnect().join());
  const socket = connect(tcpServer.address);
  socket.write('PING\n');
  await expect(tcpServer).toHaveSentBytes('PONG');
  socket.destroy();
  expect(await report).toContain('Unread: "hello"');
});

test('a string inside a value is escaped once', async () => {
  tcpServer.configure({ framing: framing.json() });
  dial(tcpServer).write(`${JSON.stringify({ text: 'a\r\\b' })}\n`);
  expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame(/text/))).toContain(String.raw`{"text": "a\r\\b"}`);
});

test('a claim that comes too late does not say that nobody connected', async () => {
  await connected(tcpServer.onConnection(() => {}));
  await expect(tcpServer).toHaveConnected();
  expect(await failureOf(tcpServer.expectConnect({ timeout: 10 }).join())).toContain('no further client connected');
});

describe('with a connection from beforeAll', () => {
  let socket;
  beforeAll(async () => void (socket = await connected(tcpServer)));
  afterAll(() => socket.destroy());

  test('toHaveDisconnected says that it is open', async () => {
    const report = await failureOf(expect(tcpServer).toHaveDisconnected({ timeout: 10 }));
    expect(report).toMatch(/Received: no close by the client\nHint: #1 is still open/);
  });
});

test('a worker server is not advised to become one', async () => {
  const server = await createTcpServer({ worker: true });
  block(250);
  expect(await failureOf(expect(server).toHaveConnected({ timeout: 10 }))).not.toContain('worker: true');
  expect(await failureOf(expect(tcpServer).toHaveConnected({ timeout: 10 }))).toContain('worker: true');
});

describe('a standstill is named', () => {
  test('where a stub waits behind a send, by a matcher and by a step', async () => {
    tcpServer.onLine('PING').reply('PONG');
    const connection = tcpServer.expectConnect().wait(60_000).sendLine('news');
    dial(tcpServer).write('PING\n');
    const hint = 'no stub may answer while the script holds back a send';
    expect(await failureOf(expect(connection).toHaveSentBytes('PONG', { timeout: 10 }))).toContain(hint);

    const report = failureOf(tcpServer.expectConnect().waitFor(forever(), { timeout: 10 }).sendLine('news').join());
    dial(tcpServer).write('PING\n');
    expect(await report).toContain(hint);
  });

  test('where a message waits for a handler', async () => {
    tcpServer.onLine('PING').reply('PONG');
    tcpServer.onConnection((connection) => connection.readLine().then(forever));
    dial(tcpServer).write('WORK\nPING\n');
    expect(await failureOf(expect(tcpServer).toHaveSentBytes('PONG', { timeout: 10 }))).toContain(
      'waiting for the handler',
    );
  });

  testWith([BLACKHOLE], 'where an upstream never accepts', async () => {
    const { address } = await createBlackhole();
    const connection = tcpServer.configure({ timeout: 200 }).forwardTo(address).expectConnect();
    dial(tcpServer);
    await connection.connected;
    const report = failureOf(connection.expectSilence(3000).join());
    expect(await failureOf(expect(tcpServer).toHaveSentBytes('a', { timeout: 0 }))).toContain('has not accepted');
    expect(await report).toContain('it did not accept the connection within 200 ms');
  });
});

test('bytes that are no message stand after the message that came with them', async () => {
  const script = tcpServer.configure({ protocol: 'redis' }).expectConnect().expectFrame(['GET', 'a']).sendFrame(1);
  const report = failureOf(script.expectDisconnect().join());
  dial(tcpServer).write('GET a\r\n*x\r\n');
  expect(await report).toMatch(/client {2}\["GET", "a"\]\n +#1 client {2}"\*"/);
});
