// A handler gets the same messages however they are cut, and whatever stubs stand beside it.
import { createTcpServer, hex, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { setTimeout as later } from 'node:timers/promises';
import { buffer } from 'node:stream/consumers';
import { WebSocket } from 'ws';
import { connected, dial, exchange, forever, sendInPieces } from '../support/client';

describe.each([
  ['in one packet', (text) => [text]],
  ['byte by byte', (text) => [...text]],
])('with the bytes %s', (_, cut) => {
  async function say(text) {
    const socket = await connected(tcpServer);
    await sendInPieces(tcpServer, socket, cut(text));
    await socket.end().gone;
    return socket.text();
  }

  test("a stub's reply keeps its place behind an async handler's, which starts late", async () => {
    tcpServer.onLine('PING').reply('PONG');
    tcpServer.onConnection(async (connection) => {
      await later(5);
      for (let line; (line = await connection.readLine());) connection.sendLine(await later(5, line));
    });
    expect(await say('a\nPING\nb\nPING\n')).toBe('a\r\nPONG\r\nb\r\nPONG\r\n');
  });

  test('a pipelined request does not time out while the handler works', async () => {
    tcpServer.configure({ protocol: 'redis', timeout: 10 }).onConnection(async (connection) => {
      while (await connection.readFrame()) connection.sendFrame(await later(40, 1));
    });
    expect(await say('INCR a\r\nPING\r\nINCR b\r\n')).toBe(':1\r\n+PONG\r\n:1\r\n');
  });
});

test.each([
  ['could match any line', /^ping$/i, 'hello'],
  ['starts like the payload', 'PING', 'PI'],
])('a line stub that %s keeps no payload from readBytes()', async (_, pattern, payload) => {
  tcpServer.onLine(pattern).reply('PONG');
  tcpServer.onConnection(async (connection) => {
    connection.sendLine(await connection.readBytes(Number(await connection.readLine())));
  });
  const socket = dial(tcpServer);
  socket.write(`${payload.length}\n${payload}`);
  expect(await socket.until('\n')).toBe(`${payload}\r\n`);
});

test('a handler that has answered holds up no stub, and one that never reads holds up none for long', async () => {
  tcpServer.onLine('PING').reply('PONG');
  tcpServer.onConnection(async (connection) => {
    connection.sendLine(await connection.readLine());
    await forever();
  });
  const first = dial(tcpServer);
  first.write('hi\nPING\n');
  expect(await first.until('PONG')).toBe('hi\r\nPONG\r\n');

  tcpServer.onConnection(forever);
  const second = dial(tcpServer);
  second.write('hi\nPING\n');
  expect(await second.until('PONG')).toBe('PONG\r\n');
});

describe('beside a line stub, bytes with no line end', () => {
  const PACKED = hex('32 55 f0 f1 77 00 00 ff ff');
  beforeEach(() => void tcpServer.onLine(/^(\w+) NOOP$/).reply('OK'));

  test('reach a stream', async () => {
    const rest = tcpServer.expectConnect().expectLine('COMPRESS').stream();
    dial(tcpServer).write(Buffer.concat([Buffer.from('a NOOP\nCOMPRESS\n'), PACKED]));
    expect(await once(rest, 'data')).toEqual([PACKED]);
  });

  test.each([
    ['unclaimed', () => {}],
    ['scripted', () => tcpServer.expectConnect().sendLine('hi')],
  ])('reach the upstream of a connection that is %s', async (_, claim) => {
    const real = await createTcpServer();
    tcpServer.forwardTo(real.address);
    claim();
    dial(tcpServer).write(PACKED);
    await expect(real).toHaveReceivedBytes(PACKED, { exact: true });
  });
});

test.each([
  ['end', (stream) => stream.end('x')],
  ['write and then destroy', (stream) => stream.write('x', () => stream.destroy())],
])('a handler may %s its stream at once', async (_, use) => {
  tcpServer.onConnection((connection) => void use(connection.stream()));
  expect(await exchange(tcpServer)).toBe('x');
});

test('a stream that is written to at once, and at length, keeps to backpressure', async () => {
  const large = Buffer.alloc(8 * 2 ** 20, 'x');
  tcpServer.onConnection((connection) => void connection.stream().end(large));
  expect((await buffer(dial(tcpServer))).length).toBe(large.length);
});

test.each([[['SAY PING\n']], [['SAY ', 'PING\n']]])(
  'a line stub takes no end of a line from readBytes(): %j',
  async (pieces) => {
    tcpServer.onLine('PING').reply('PONG');
    tcpServer.onConnection(async (connection) => {
      for (let bytes; (bytes = await connection.readBytes());) connection.sendBytes(bytes);
    });
    const socket = await connected(tcpServer);
    await sendInPieces(tcpServer, socket, [...pieces, 'PING\n']);
    await socket.end().gone;
    expect(socket.text()).toBe('SAY PING\nPONG\r\n');
  },
);

test('a busy handler keeps no heartbeat from the routine, even behind another message', async () => {
  tcpServer.configure({ protocol: 'websocket', timeout: 60_000 }).onConnection(async (connection) => {
    await connection.readFrame();
    await ponged;
    connection.sendFrame(`then ${await connection.readFrame()}`);
  });
  const socket = new WebSocket(`ws://127.0.0.1:${tcpServer.port}`);
  const ponged = once(socket, 'pong');
  await once(socket, 'open');
  socket.send('first');
  socket.send('second');
  socket.ping();
  expect(String((await once(socket, 'message'))[0])).toBe('then second');
  socket.terminate();
});
