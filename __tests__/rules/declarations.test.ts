// Nothing declared is ignored, values are copied, and a check that cannot fail is an error.
import { createBlackhole, createTcpServer, framing, hex, tcpServer } from 'jest-environment-tcp';
import { connected, dial, exchange, frame } from '../support/client';
import { failureOf } from '../support/failure';

const server: any = tcpServer;

test.each([
  [(connection) => connection.hang(50), 'hang() takes no arguments'],
  [(connection) => connection.disconnect({ nonsense: true }), 'nonsense'],
  [(connection) => connection.wait(1, 2), 'wait()'],
  [() => server.onLine('PING', 'PONG'), 'onLine()'],
  [() => server.onLine('PING').ignore({ tmies: 1 }), 'tmies'],
  [() => (createBlackhole as any)({ port: 1 }), 'createBlackhole() takes no arguments'],
])('a surplus argument is an error: %#', async (call, message) => {
  const connection = tcpServer.expectConnect();
  await connected(tcpServer);
  expect(() => call(connection)).toThrow(message);
});

test('a step may be handed to forEach', async () => {
  const connection = tcpServer.expectConnect();
  ['a', 'b'].forEach(connection.sendLine as any, connection);
  expect(await exchange(tcpServer)).toBe('a\r\nb\r\n');
});

test('hang() silences a forwarded connection', async () => {
  const real = await createTcpServer();
  tcpServer.forwardTo(real);
  const socket = await connected(tcpServer);
  await expect(real).toHaveConnected();
  await tcpServer.connections[0].hang().join();
  socket.write('PING\n');
  await expect(tcpServer).toHaveReceivedLine('PING');
  await expect(real).not.toHaveReceivedBytes('PING');
});

test('a reply is what it was when it was declared', async () => {
  const reply = { n: 1 };
  const connection = tcpServer.configure({ framing: framing.json() }).expectConnect().sendFrame(reply);
  reply.n = 2;
  connection.sendFrame(reply);
  expect(await exchange(tcpServer)).toBe('{"n":1}\n{"n":2}\n');
});

test('what is handed out is a copy of the log', async () => {
  await exchange(tcpServer, 'hello');
  (tcpServer.conversation.events[1] as any).data.fill(0);
  tcpServer.conversation.received.fill(0);
  expect(String(tcpServer.conversation.received)).toBe('hello');
});

test('a predicate sees each message once, though its step waits for its turn', async () => {
  const predicate = jest.fn(() => true);
  tcpServer.onLine('PING').reply('PONG');
  tcpServer.expectConnect().wait(20).expectLine(predicate).sendBytes('ok');
  expect(await exchange(tcpServer, 'one\n')).toBe('ok');
  expect(predicate.mock.calls).toEqual([['one']]);
});

test("each run of a sweep has the whole of an outer stub's times", async () => {
  tcpServer.onLine('GET').reply('b');
  tcpServer.onLine('GET').reply('a', { times: 1 });
  await tcpServer.forEachSplit(async () => expect(await exchange(tcpServer, 'GET\nGET\n')).toBe('a\r\nb\r\n'));
});

describe('.not', () => {
  test.each([
    [(not) => not.toHaveReceivedFrame({ op: 'drop' }), /framing/],
    [(not) => not.toHaveReceivedLine(/^FLUSHALL\r\n/), /line/],
    [(not) => not.toHaveConnected({ atLeast: 0 }), /atLeast/],
  ])('refuses what nothing could match: %#', async (check, message) => {
    await expect(async () => check(expect(tcpServer).not)).rejects.toThrow(message);
  });

  test('tries a RegExp on bytes as bytes, and on text as text', async () => {
    dial(tcpServer).write(Buffer.concat([frame(hex('ff01')), frame('Zoë')]));
    await expect(tcpServer).toHaveReceivedFrames([/^\xff/, /^Zoë$/]);
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame(/^\xff/))).toContain('ff 01');
  });
});
