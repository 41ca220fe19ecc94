import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { Pool } from 'pg';
import { connected, dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';

describe.each([false, true])('expectConnect({ sending }), with worker: %s', (worker) => {
  let server;
  beforeEach(async () => void (server = await createTcpServer({ worker, protocol: 'redis' })));
  const scriptFor = (key) =>
    server
      .expectConnect({ sending: ['GET', key] })
      .expectFrame(['GET', key])
      .sendFrame(key);

  test('claims by the first message outside the routine, in any order, and minds no idle connection', async () => {
    const [first, second] = [scriptFor('a'), scriptFor('b')];
    expect(await exchange(server, 'PING\r\n')).toBe('+PONG\r\n');
    expect(await exchange(server, 'PING\r\nGET b\r\n')).toBe('+PONG\r\n$1\r\nb\r\n');
    expect(await exchange(server, 'GET a\r\n')).toBe('$1\r\na\r\n');
    expect([first, second].map((one) => server.connections.indexOf(one))).toEqual([2, 1]);
  });

  test('claims a connection that has sent its message already', async () => {
    const socket = dial(server);
    socket.write('GET a\r\n');
    await expect(server).toHaveReceivedFrame(['GET', 'a']);
    scriptFor('a');
    expect(await socket.until('a\r\n')).toBe('$1\r\na\r\n');
  });

  test('leaves what it does not match to a later plain claim', async () => {
    scriptFor('a');
    server.expectConnect().expectFrame(['GET', 'b']).sendFrame(2);
    expect([await exchange(server, 'GET b\r\n'), await exchange(server, 'GET a\r\n')]).toEqual([
      ':2\r\n',
      '$1\r\na\r\n',
    ]);
  });

  test('times out with what each connection began with', async () => {
    server.onFrame(/^GET/).reply(1);
    await exchange(server, 'GET b\r\nGET a\r\n');
    await exchange(server, 'PING\r\n');
    const report = await failureOf(server.expectConnect({ sending: ['GET', 'a'], timeout: 10 }).join());
    expect(report).toMatch(
      /that sends \["GET", "a"\].*#1 began with \["GET", "b"\]\s+#2 sent nothing outside the routine/s,
    );
    server.expectConnect();
  });
});

test('a handler gets the connections that no claim wants', async () => {
  tcpServer.configure({ protocol: 'redis' }).onConnection(async (connection) => {
    if (await connection.readFrame()) connection.sendFrame(0);
  });
  tcpServer
    .expectConnect({ sending: /^GET a/ })
    .expectFrame(/^GET/)
    .sendFrame(1);
  expect([await exchange(tcpServer, 'GET b\r\n'), await exchange(tcpServer, 'GET a\r\n')]).toEqual([
    ':0\r\n',
    ':1\r\n',
  ]);
});

test('on a forwarding server the routine stays with the upstream', async () => {
  const real = await createTcpServer({ protocol: 'redis' });
  tcpServer.configure({ protocol: 'redis' }).forwardTo(real.address);
  tcpServer.expectConnect({ sending: /^GET/ }).expectFrame(/^GET/).sendFrame(1);
  expect(await exchange(tcpServer, 'PING\r\nGET a\r\n')).toBe('+PONG\r\n:1\r\n');
  await expect(real).toHaveReceivedBytes('PING\r\n', { exact: true });
});

describe("on a pool's connection from beforeAll", () => {
  let pool;
  beforeAll(async () => {
    pool = new Pool({ ...tcpServer.configure({ protocol: 'postgres' }).address, user: 'app' });
    (await pool.connect()).release();
  });
  afterAll(() => pool.end());

  test.each([1, 2])('it goes by the first message of this test: %i', async (n) => {
    tcpServer
      .expectConnect({ sending: `SELECT ${n}` })
      .expectFrame(/^SELECT/)
      .sendFrame([{ n }]);
    expect((await pool.query(`SELECT ${n}`)).rows).toEqual([{ n }]);
  });
});

test('a pattern that throws fails its claim', async () => {
  const sending = () => JSON.parse('');
  const report = failureOf(tcpServer.configure({ protocol: 'redis' }).expectConnect({ sending }).join());
  tcpServer.onFrame(/^GET/).ignore();
  (await connected(tcpServer)).write('GET a\r\n');
  expect(await report).toContain('The pattern threw at expectConnect');
  tcpServer.expectConnect();
});

test('it needs a protocol, and a pattern that can match', () => {
  expect(() => tcpServer.expectConnect({ sending: 'a' })).toThrow('needs a server with a protocol');
  expect(() => tcpServer.configure({ protocol: 'redis' }).expectConnect({ sending: 'a' })).toThrow(
    'a Redis command is an array',
  );
});
