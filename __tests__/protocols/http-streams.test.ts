// Responses that come in pieces, and what comes before a response.
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { request } from 'node:http';
import { PassThrough } from 'node:stream';
import { text } from 'node:stream/consumers';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';

const url = (path = '/') => `http://127.0.0.1:${tcpServer.port}${path}`;
const get = (path = '/', more = '') => `GET ${path} HTTP/1.1\r\nHost: a\r\n${more}\r\n`;

async function* items(...list) {
  yield* list;
}

beforeEach(() => void tcpServer.configure({ protocol: 'http' }));

describe('a streamed body', () => {
  test('has its head sent at once and each item as it comes, and need not end', async () => {
    const body = new PassThrough();
    tcpServer.onFrame({}).reply(() => ({ body }));
    const reader = (await fetch(url())).body.getReader();
    for (const item of ['one', 'two']) {
      body.write(item);
      expect(Buffer.from((await reader.read()).value).toString()).toBe(item);
    }
    await tcpServer.join();
    reader.closed.catch(() => {});
  });

  test('is stopped when its client leaves', async () => {
    const stopped = new PassThrough();
    async function* endless() {
      try {
        for (;;) yield 'x'.repeat(1000);
      } finally {
        stopped.emit('stopped');
      }
    }
    tcpServer.onFrame({}).reply(() => ({ body: endless() }));
    const socket = dial(tcpServer);
    socket.write(get());
    await socket.until(100_000);
    socket.destroy();
    await expect(once(stopped, 'stopped')).resolves.toEqual([]);
  });

  test('is destroyed when its client leaves while it is idle', async () => {
    const body = new PassThrough();
    tcpServer.onFrame({}).reply(() => ({ body }));
    const socket = dial(tcpServer);
    socket.write(get());
    await socket.until('\r\n\r\n');
    socket.destroy();
    await new Promise((resolve) => body.on('close', resolve));
    expect(body.destroyed).toBe(true);
  });

  test('skips empty items, ends with its trailers, and holds up the next response', async () => {
    tcpServer.onFrame({ url: '/a' }).reply(() => ({ body: items('é', '', Buffer.from('b')), trailers: { Sum: '1' } }));
    tcpServer.onFrame({ url: '/b' }).reply('next');
    expect(await exchange(tcpServer, get('/a') + get('/b'))).toBe(
      'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\né\r\n1\r\nb\r\n0\r\nSum: 1\r\n\r\n' +
        'HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nnext',
    );
    expect(String(tcpServer.conversation)).toMatch(/server {2}\{ status: 200, trailers.*"é".*"b".*"next"/s);
  });

  test.each([
    ['HEAD / HTTP/1.1\r\nHost: a\r\n\r\n', {}, 'Transfer-Encoding: chunked\r\n\r\n'],
    ['GET / HTTP/1.0\r\nConnection: keep-alive\r\n\r\n', {}, 'Connection: close\r\n\r\nab'],
    [get(), { 'Content-Length': 2 }, 'Content-Length: 2\r\n\r\nab'],
  ])('for %j with the headers %j', async (bytes, headers, rest) => {
    tcpServer.onFrame({}).reply(() => ({ headers, body: items('a', 'b') }));
    expect(await exchange(tcpServer, bytes)).toBe(`HTTP/1.1 200 OK\r\n${rest}`);
  });

  const shared = items('a');
  async function* broken() {
    yield 'a';
    throw new Error('no more tokens');
  }
  test.each([
    ['that is used twice', () => shared, 'streamed before'],
    ['that throws', broken, 'no more tokens'],
    ['with an item that is no text', () => items({ a: 1 }), 'text or bytes, not { a: 1 }'],
  ])('%s fails the test', async (_, body, message) => {
    tcpServer.onFrame({}).reply(() => ({ body: body() }));
    const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
    const socket = dial(tcpServer);
    socket.write(get() + get());
    expect(await report).toContain(message);
    socket.destroy();
  });
});

/** Gives the statuses that a client hears. It sends the body only after "100 Continue". */
async function upload(server, path) {
  const headers = { expect: '100-continue', 'content-length': 4, authorization: 'Bearer hunter2' };
  const outgoing = request({ ...server.address, method: 'PUT', path, headers, agent: false });
  const heard = [];
  outgoing.on('information', ({ statusCode }) => heard.push(statusCode));
  outgoing.on('continue', () => outgoing.end('data'));
  const [response] = await once(outgoing, 'response');
  await text(response);
  outgoing.destroy();
  return [...heard, response.statusCode];
}

describe('before the response', () => {
  const HINTS = { status: 103, headers: { link: '</a.css>' } };
  const HINTED = /^HTTP\/1.1 103 Early Hints\r\nlink: <\/a.css>\r\n\r\nHTTP\/1.1 200 OK\r\n.*close\r\n\r\npage$/s;

  test.each([
    ['a step', () => tcpServer.expectConnect().expectFrame({}).sendFrame(HINTS).sendFrame('page')],
    ['protocol.many', () => tcpServer.onFrame({}).reply(protocol.many([HINTS, 'page']))],
    [
      'a function',
      () =>
        tcpServer
          .expectConnect()
          .expectFrame({})
          .sendFrame(async () => HINTS)
          .sendFrame('page'),
    ],
  ])('a 103 from %s leaves its request open', async (_, declare) => {
    declare();
    expect(await exchange(tcpServer, get('/', 'Connection: close\r\n'))).toMatch(HINTED);
  });

  test('a 103 is answer enough for the final check', async () => {
    tcpServer.onFrame({}).reply(HINTS);
    const socket = dial(tcpServer);
    socket.write(get());
    expect(await socket.until('\r\n\r\n')).toMatch(/^HTTP\/1.1 103/);
  });

  test('HTTP/1.0 gets no 103', async () => {
    tcpServer.onFrame({}).reply(protocol.many([HINTS, 'page']));
    expect(await exchange(tcpServer, 'GET / HTTP/1.0\r\n\r\n')).toMatch(/^HTTP\/1.1 200/);
  });

  function declareUploads(server) {
    server.onFrame({ body: 'data' }).reply(protocol.many([HINTS, { status: 201 }]));
    server.onFrame({ url: '/full', headers: { Expect: '100-continue' } }).reply({ status: 413 });
  }

  test('a pattern that names expect turns down the head, and others see the whole request', async () => {
    declareUploads(tcpServer);
    tcpServer.onFrame({ url: '/late' }).reply({ status: 400 });
    expect(await upload(tcpServer, '/full')).toEqual([413]);
    expect(await upload(tcpServer, '/late')).toEqual([100, 400]);
    expect(await upload(tcpServer, '/')).toEqual([100, 103, 201]);
    expect(String(tcpServer.conversation)).not.toContain('hunter2');
  });

  test('a body that is sent without waiting is passed over', async () => {
    declareUploads(tcpServer);
    const head = 'PUT /full HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n';
    expect(await exchange(tcpServer, `${head}data`)).toMatch(/^HTTP\/1.1 413 [^/]*$/);
  });

  test('a forwarding server leaves the answer to its upstream', async () => {
    const upstream = await createTcpServer({ protocol: 'http' });
    declareUploads(upstream);
    tcpServer.forwardTo(upstream.address);
    expect(await upload(tcpServer, '/full')).toEqual([413]);
    expect(await upload(tcpServer, '/')).toEqual([100, 103, 201]);
    await expect(tcpServer).toHaveReceivedFrame({ url: '/', body: 'data' });
  });
});
