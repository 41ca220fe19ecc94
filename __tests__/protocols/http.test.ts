import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { get } from 'node:https';
import { text } from 'node:stream/consumers';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, program } from '../support/needs';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const url = (path) => `http://127.0.0.1:${tcpServer.port}${path}`;

beforeEach(() => void tcpServer.configure({ protocol: 'http' }));

test('fetch gets text, JSON and chunks', async () => {
  tcpServer.onFrame({ method: 'GET', url: '/text' }).reply('héllo');
  tcpServer
    .onFrame({ method: 'post', headers: { 'X-Id': 7 } })
    .reply(({ body }: any) => ({ status: 201, body: { body } }));
  tcpServer
    .onFrame(/^GET \/chunks/)
    .reply({ headers: { 'set-cookie': ['a=1', 'b=2'] }, body: ['a', '', Buffer.from('b')] });
  expect(await (await fetch(url('/text'))).text()).toBe('héllo');
  const created = await fetch(url('/'), { method: 'POST', headers: { 'x-id': '7' }, body: 'sent' });
  expect([created.status, created.headers.get('content-type'), await created.text()]).toEqual([
    201,
    'application/json',
    '{"body":"sent"}',
  ]);
  const chunked = await fetch(url('/chunks'));
  expect([await chunked.text(), ...chunked.headers.getSetCookie()]).toEqual(['ab', 'a=1', 'b=2']);
});

test('node:http keeps its connection, through 100 Continue, a chunked body and HEAD', async () => {
  const connection = tcpServer.expectConnect().expectFrame({ method: 'PUT', body: 'ab' }).sendFrame({ status: 204 });
  connection.expectFrame({ method: 'HEAD' }).sendFrame('four').expectFrame({ method: 'GET' }).sendFrame('last');
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const ask = async (options, send = (outgoing) => outgoing.end()) => {
    const outgoing = request(url('/'), { agent, ...options });
    send(outgoing);
    const [response] = await once(outgoing, 'response');
    return [response.statusCode, response.headers['content-length'], await text(response)];
  };
  const put = (outgoing) => outgoing.on('continue', () => (outgoing.write('a'), outgoing.end('b')));
  expect(await ask({ method: 'PUT', headers: { expect: '100-continue' } }, put)).toEqual([204, undefined, '']);
  expect(await ask({ method: 'HEAD' })).toEqual([200, '4', '']);
  expect(await ask({})).toEqual([200, '4', 'last']);
  agent.destroy();
});

test('pipelined requests are answered in order, and Connection: close closes', async () => {
  tcpServer.onFrame({ url: '/slow' }).reply('1', { delay: 10 });
  tcpServer.onFrame({ url: '/fast' }).reply('2');
  const socket = dial(tcpServer);
  socket.write('GET /slow HTTP/1.1\r\nHost: a\r\n\r\nGET /fast HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
  await socket.gone;
  expect(socket.text()).toBe(
    'HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n1HTTP/1.1 200 OK\r\nContent-Length: 1\r\nConnection: close\r\n\r\n2',
  );
});

test('HTTP/1.0 gets no chunks', async () => {
  tcpServer.onFrame({}).reply({ body: ['a', 'b'] });
  expect(await exchange(tcpServer, 'GET / HTTP/1.0\r\n\r\n')).toMatch(/Content-Length: 2\r\n.*\r\n\r\nab$/s);
});

test('works on a worker thread and under TLS', async () => {
  const server = await createTcpServer({ protocol: 'http', worker: true, tls: true });
  server.onFrame({ url: '/' }).reply('safe');
  const [response] = await once(get({ ...server.address, ca: server.ca, agent: false }), 'response');
  expect(await text(response)).toBe('safe');
});

test('a wrong request is shown without its credentials', async () => {
  const report = failureOf(tcpServer.expectConnect().expectFrame({ method: 'GET', url: '/users' }).join());
  dial(tcpServer).write('GET /user HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer hunter2\r\n\r\n');
  expect(await report).toMatchSnapshot();
});

test.each([
  ['GET /\r\n', /offset 0.*request line/s],
  ['GET / HTTP/1.1\r\nno colon\r\n', /offset 16.*a header/s],
  ['GET / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n', /one whole number/],
  ['GET / HTTP/1.1\r\nHost: a\r\nContent-Length: 999999999999\r\n\r\n', /maxLogBytes/],
  ['GET / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nxyz\r\n', /size of a chunk/],
])('%j is not the protocol', async (bytes, message) => {
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write(bytes);
  expect(await report).toMatch(message);
});

test.each([
  [{ headers: { a: 'b\r\nForged: c' } }, 'cannot carry'],
  [{ headers: { 'a: b': 'c' } }, 'cannot be the name'],
  [{ statusText: 'OK\r\n\r\n' }, 'cannot carry'],
  [{ status: 204, body: 'x' }, 'cannot have a body'],
  [{ id: 1 }, 'has no field'],
])('the reply %j is an error where it is declared', (reply, message) => {
  expect(() => tcpServer.onFrame({}).reply(reply)).toThrow(message);
});

describeWith([program('curl')], 'curl', () => {
  test(
    'posts, and follows a redirect',
    async () => {
      tcpServer.configure({ timeout: PROCESS_TIMEOUT });
      tcpServer.onFrame({ url: '/old', body: 'a=1' }).reply({ status: 303, headers: { location: '/new' } });
      tcpServer.onFrame({ url: '/new' }).reply({ body: ['he', 're'] });
      const args = ['-sSL', '--noproxy', '*', '-H', 'Expect: 100-continue', '-d', 'a=1', url('/old')];
      expect(await runProgram('curl', args)).toEqual({ code: 0, output: 'here' });
    },
    PROCESS_TIMEOUT,
  );
});

test("a request that a run of forEachFault leaves open gives up its agent's socket, and hears nothing", async () => {
  const agent = new Agent({ maxSockets: 1 });
  const heard = jest.fn();
  const body = async () => {
    tcpServer.onFrame({ url: '/' }).reply('left unread');
    const [response] = await once(request(url('/'), { agent }).end(), 'response');
    response.req.on('close', heard);
    return response.on('error', heard).on('close', heard).statusCode;
  };
  const outcome = await tcpServer.forEachFault(body, { only: { fault: 'close', offset: 0 } });
  expect(outcome).toEqual({ runs: 3, findings: [] });
  expect(heard).not.toHaveBeenCalled();
});
