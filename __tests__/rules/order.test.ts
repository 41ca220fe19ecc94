// The verdict does not depend on timing, and what goes out keeps the order of its causes.
import { createTcpServer, hex, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { connected, dial, exchange, forever, nextTurn, observe } from '../support/client';
import { failureOf } from '../support/failure';

afterEach(() => jest.restoreAllMocks());

test("a handler's pending read holds back neither a send nor a close", async () => {
  tcpServer.onConnection(async (connection) => {
    while ((await connection.readLine()) !== undefined);
  });
  const socket = await connected(tcpServer);
  await expect(tcpServer).toHaveConnected();
  tcpServer.connections[0].sendBytes('push').disconnect();
  await socket.gone;
  expect(socket.text()).toBe('push');
});

test("a stub's reply comes after a greeting that is held back", async () => {
  tcpServer.onLine('PING').reply('PONG');
  tcpServer.expectConnect().wait(20).sendLine('HELLO');
  expect(await exchange(tcpServer, 'PING\n')).toBe('HELLO\r\nPONG\r\n');
});

test('a line that has come meets its step, while a stub before it has not answered', async () => {
  tcpServer.onLine('SLOW').reply(forever);
  tcpServer.expectConnect().expectLine('NEXT');
  dial(tcpServer).write('SLOW\nNEXT\n');
  await tcpServer.join();
});

test('a byte stub answers though a later line stub has no whole line', async () => {
  tcpServer.onBytes(hex('ff f6')).reply('here');
  tcpServer.onLine(/GET/).reply('value');
  const socket = dial(tcpServer);
  socket.write(hex('ff f6'));
  expect(await socket.until('here')).toBe('here');
});

test("a stub takes the client's goodbye after the server has closed", async () => {
  tcpServer.onLine('QUIT').ignore();
  tcpServer.expectConnect().disconnect().expectDisconnect();
  const socket = dial(tcpServer, { allowHalfOpen: true });
  await once(socket, 'end');
  socket.end('QUIT\n');
  await tcpServer.join();
});

test("a second server's clock waits while the first is busy", async () => {
  const [primary, backup] = [await createTcpServer(), await createTcpServer()];
  primary.expectConnect().wait(150).disconnect();
  backup.expectConnect({ timeout: 100 }).sendBytes('ok');
  await dial(primary).gone;
  expect(await exchange(backup)).toBe('ok');
});

test('a spy on performance.now moves no clock', async () => {
  const now = jest.spyOn(performance, 'now').mockReturnValue(0);
  tcpServer
    .configure({ delivery: { latency: 10 } })
    .expectConnect()
    .sendBytes('hi');
  expect(await exchange(tcpServer)).toBe('hi');
  now.mockImplementation(() => now.mock.calls.length * 1000);
  tcpServer.expectConnect({ timeout: 10 });
  expect(await failureOf(tcpServer.join())).toContain('Timed out after 10 ms');
});

test('a client whose lookup never answers is not waited for', async () => {
  const socket = connect({ host: 'localhost', port: tcpServer.port, lookup: () => {} });
  let turns = 0;
  const checked = expect(tcpServer)
    .not.toHaveConnected()
    .then(() => true);
  while (!(await Promise.race([checked, nextTurn()]))) turns++;
  socket.destroy();
  expect(turns).toBeLessThan(10);
});

describe('a reset', () => {
  test('comes after the data to a client that is paused', async () => {
    tcpServer.expectConnect().sendBytes('half').sendReset();
    const socket = observe(connect(tcpServer.address).pause());
    await expect(tcpServer).toHaveSentBytes('half');
    await expect(tcpServer).not.toHaveDisconnected({ timeout: 30 });
    await socket.resume().gone;
    expect([socket.text(), socket.failure.code]).toEqual(['half', 'ECONNRESET']);
  });

  test.each([false, true])('is ECONNRESET under TLS, with a request before it: %s', async (asks) => {
    const connection = tcpServer.configure({ tls: true }).expectConnect();
    (asks ? connection.expectLine('GET') : connection).sendReset();
    const socket = observe(connectTls({ ...tcpServer.address, ca: tcpServer.ca }));
    if (asks) socket.write('GET\n');
    await socket.gone;
    expect(socket.failure.code).toBe('ECONNRESET');
  });
});
