import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { connected, dial, exchange, forever } from '../support/client';
import { failureOf } from '../support/failure';

describe.each([false, true])('with worker: %s', (worker) => {
  let server;
  beforeEach(async () => void (server = await createTcpServer({ worker })));

  test("a connection's stub comes before the server's, for that connection alone", async () => {
    const connection = server.expectConnect();
    connection.onLine('WHO').reply('own');
    server.onLine('WHO').reply('all');
    server.expectConnect();
    const socket = dial(server);
    await connection.connected;
    await socket.end('WHO\n').gone;
    expect([socket.text(), await exchange(server, 'WHO\n')]).toEqual(['own\r\n', 'all\r\n']);
  });

  test('a delayed reply keeps its place', async () => {
    server.onLine('a').reply('1', { delay: 20 });
    server.onLine('b').reply('2');
    expect(await exchange(server, 'a\nb\n')).toBe('1\r\n2\r\n');
  });

  test.each([
    ['thenDisconnect', undefined],
    ['thenReset', 'ECONNRESET'],
  ])('%s follows a reply, or none', async (ending, code) => {
    server.onLine('a').reply('1', { delay: 5 })[ending]();
    server.onLine('b').ignore()[ending]();
    for (const [request, reply] of [
      ['a\n', '1\r\n'],
      ['b\n', ''],
    ]) {
      const socket = dial(server);
      socket.write(request);
      await socket.gone;
      expect([socket.text(), socket.failure?.code]).toEqual([reply, code]);
    }
  });

  test('thenHang says nothing more, and never closes', async () => {
    server.onLine('a').reply('1').thenHang();
    const socket = dial(server).end('a\na\n');
    await socket.until('1');
    await expect(server).toHaveDisconnected();
    await expect(server).toHaveSentBytes('1\r\n', { exact: true });
    expect(socket.readableEnded).toBe(false);
  });

  test('waitFor orders two connections, and waits for a promise', async () => {
    let release;
    const [first, second] = [server.expectConnect(), server.expectConnect()];
    second
      .expectLine('go')
      .waitFor(new Promise((resolve) => (release = resolve)))
      .sendLine('second');
    first.waitFor(second).sendLine('first');
    const one = await connected(server);
    await first.connected;
    dial(server).write('go\n');
    await expect(server).toHaveReceivedLine('go');
    await expect(server).not.toHaveSentBytes('\n');
    release();
    await one.until('first');
    expect(String(server.conversation.sent)).toBe('second\r\nfirst\r\n');
  });

  test.each([
    [() => Promise.reject(new Error('no luck')), 'no luck'],
    [forever, 'Timed out after 20 ms'],
  ])('waitFor fails when its promise does not resolve: %#', async (make, message) => {
    const report = failureOf(server.expectConnect().waitFor(make(), { timeout: 20 }).join());
    dial(server);
    expect(await report).toContain(message);
  });

  test('forwardTo hands over the bytes that the script has left', async () => {
    const real = await createTcpServer();
    real.expectConnect().expectLine('GET').sendLine('value').expectDisconnect();
    server.expectConnect().expectLine('LOGIN').sendLine('OK').forwardTo(real);
    expect(await exchange(server, 'LOGIN\nGET\n')).toBe('OK\r\nvalue\r\n');
  });

  test('matchers count', async () => {
    server.onLine('a').reply('b');
    await exchange(server, 'a\na\na\n');
    await expect(server).toHaveReceivedLine('a', { times: 3 });
    await expect(server).toHaveSentBytes('b\r\n', { atLeast: 2 });
    await expect(server).not.toHaveReceivedBytes('a', { atMost: 2 });
    expect(await failureOf(expect(server).toHaveReceivedLine('a', { atMost: 2 }))).toMatch(/at most 2.*3/s);
    expect(await failureOf(expect(server).toHaveConnected({ atLeast: 2, timeout: 10 }))).toContain('at least 2');
  });
});

test('a reply function knows its connection', async () => {
  tcpServer.onLine('WHO').reply((_line, _match, connection) => `#${tcpServer.connections.indexOf(connection)}`);
  expect([await exchange(tcpServer, 'WHO\n'), await exchange(tcpServer, 'WHO\n')]).toEqual(['#0\r\n', '#1\r\n']);
});

describe('afterReading', () => {
  const script = (options) =>
    tcpServer.expectConnect().expectLine('SAVE').wait(20).sendLine('OK').expectDisconnect(options).join();

  test('fails a client that has gone before the reply, which passes by default', async () => {
    await Promise.all([script({}), exchange(tcpServer, 'SAVE\n')]);
    const report = failureOf(script({ afterReading: true }));
    dial(tcpServer).end('SAVE\n');
    expect(await report).toMatch(/closed before.*OK/s);
  });

  test('passes one that waits', async () => {
    const joined = script({ afterReading: true });
    const socket = dial(tcpServer);
    socket.write('SAVE\n');
    await socket.until('OK');
    socket.end();
    await joined;
  });
});

describe('stream()', () => {
  const http = createServer((request, response) => response.end(`you asked for ${request.url}`));
  const ask = async () =>
    text(
      (
        await once(
          get({ ...tcpServer.address, path: '/x', agent: false }).on('error', () => {}),
          'response',
        )
      )[0],
    );
  beforeEach(() => void tcpServer.onConnection((connection) => void http.emit('connection', connection.stream())));

  test('is logged, and goes through the delivery', async () => {
    tcpServer.configure({ delivery: { chunkSize: 7 } });
    expect(await ask()).toBe('you asked for /x');
    await expect(tcpServer).toHaveReceivedLine('GET /x HTTP/1.1');
    expect(tcpServer.conversation.events.filter(({ type }) => type === 'sent').length).toBeGreaterThan(10);
  });

  test('can be swept', async () => {
    const { runs } = await tcpServer.forEachFault(ask, { maxRuns: 40 });
    expect(runs).toBe(40);
  });
});

test.each([
  [(connection) => connection.waitFor(connection), /itself|own/],
  [(connection) => connection.waitFor(5), /promise/],
  [(connection) => connection.onLine('a').reply('b', { delay: -1 }), /delay/],
  [(connection) => expect(connection).toHaveReceivedLine('a', { atLeast: 3, atMost: 2 }), /atLeast.*atMost/],
  [(connection) => expect(connection).toHaveReceivedLine('a', { times: 1, atMost: 2 }), /times/],
  [(connection) => connection.expectDisconnect({ afterReading: true, allowUnread: true }), /afterReading/],
])('bad input names its cause: %#', async (call, message) => {
  const connection = tcpServer.expectConnect();
  await connected(tcpServer);
  await expect(async () => call(connection)).rejects.toThrow(message);
});

test('what a worker cannot do is an error that says so', async () => {
  const server = await createTcpServer({ worker: true });
  const connection = server.expectConnect();
  await connected(server);
  expect(() => connection.stream()).toThrow('worker');
  expect(() => connection.expectDisconnect({ afterReading: true })).toThrow('worker');
});
