import Redis from 'ioredis';
import { createTcpServer, framing, hex, hexPattern, type TcpServer, tcpServer } from 'jest-environment-tcp';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { Pool } from 'pg';

const ask = (server: TcpServer, request: string | Buffer) => text(connect(server.address).end(request));

test('gets its id back', async () => {
  tcpServer.configure({ framing: framing.json() });
  tcpServer
    .onFrame<{ id: number }>(expect.objectContaining({ method: 'time' }))
    .reply(({ id }) => ({ id, result: 12 }));

  expect(await ask(tcpServer, '{"id":7,"method":"time"}\n')).toBe('{"id":7,"result":12}\n');
});

test('gets its tag back', async () => {
  tcpServer.onLine(/^(\w+) NOOP$/).reply((_line, [, tag]) => `${tag} OK`);

  expect(await ask(tcpServer, 'a001 NOOP\r\n')).toBe('a001 OK\r\n');
});

test('reads a Modbus register, with any transaction id', async () => {
  tcpServer
    .expectConnect()
    .expectBytes(hexPattern('?? ?? 0000 0006 01 03 0010 0001'))
    .sendBytes((request) => Buffer.concat([request.subarray(0, 2), hex('0000 0005 01 03 02 002a')]));

  await ask(tcpServer, hex('1b39 0000 0006 01 03 0010 0001'));
  await expect(tcpServer).toHaveSentBytes(hex('1b39 0000 0005 01 03 02 002a'), { exact: true });
});

test('is turned away once', async () => {
  tcpServer.configure({ protocol: 'redis' });
  tcpServer.onFrame(['GET', 'name']).reply('Ada');
  tcpServer.onFrame(['GET', 'name']).reply(new Error('LOADING not yet'), { times: 1 });

  const redis = new Redis(tcpServer.address);
  await expect(redis.get('name')).rejects.toThrow('LOADING');
  expect(await redis.get('name')).toBe('Ada');
  await redis.quit();
});

test('adds up', async () => {
  tcpServer.onConnection(async (connection) => {
    let sum = 0;
    for (let line; (line = await connection.readLine()) !== undefined;) connection.sendLine(`${(sum += Number(line))}`);
  });

  expect(await ask(tcpServer, '2\n3\n')).toBe('2\r\n5\r\n');
});

describe('one session', () => {
  let socket: Socket;

  beforeAll(async () => {
    tcpServer.expectConnect().sendLine('welcome');
    socket = connect(tcpServer.address);
    await once(socket, 'data');
  });
  afterAll(() => socket.destroy());

  test.each(['red', 'blue'])('paints %s', async (colour) => {
    tcpServer.expectLine(`PAINT ${colour}`).sendLine('done');
    socket.write(`PAINT ${colour}\n`);
    expect(String(await once(socket, 'data'))).toBe('done\r\n');
  });
});

describe('one pool', () => {
  let pool: Pool;

  beforeAll(() => {
    tcpServer.configure({ protocol: 'postgres', connections: 'keep' });
    pool = new Pool({ ...tcpServer.address, user: 'app' });
  });
  afterAll(() => pool.end());

  test.each(['Ada', 'Grace'])('finds %s', async (name) => {
    tcpServer.onFrame('SELECT name').reply([{ name }]);
    expect((await pool.query('SELECT name')).rows).toEqual([{ name }]);
  });
});

test('one connection is slow, one dies, and the third is sound', async () => {
  tcpServer
    .configure({ protocol: 'postgres' })
    .onFrame('SELECT 1')
    .reply([{ n: 1 }]);
  tcpServer
    .expectConnect()
    .onFrame('SELECT 1')
    .reply([{ n: 1 }], { delay: 20 });
  tcpServer.expectConnect().onFrame('SELECT 1').ignore().thenReset();
  tcpServer.expectConnect();

  const pool = new Pool({ ...tcpServer.address, user: 'app' });
  const results = await Promise.allSettled([1, 2, 3].map(() => pool.query('SELECT 1')));
  expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'fulfilled', 'rejected']);
  await pool.end();
});

test('the client moves to the standby, which is ready only once the primary has gone', async () => {
  const [primary, standby] = [await createTcpServer(), await createTcpServer()];
  const failing = primary.expectConnect().expectLine('GET').sendReset();
  standby.expectConnect().waitFor(failing).expectLine('GET').sendLine('from the standby');

  expect(await ask(primary, 'GET\n').catch(() => ask(standby, 'GET\n'))).toBe('from the standby\r\n');
});

test.concurrent.each(['north', 'south'])('reports from the %s', async (station) => {
  const server = await createTcpServer();
  server.expectConnect().expectLine(station).sendLine('noted');

  expect(await ask(server, `${station}\n`)).toBe('noted\r\n');
});

test('a command-line client says hello', async () => {
  const client = `require('net').connect(${tcpServer.port}, 'localhost').end('hello\\n')`;
  await promisify(execFile)(process.execPath, ['-e', client]);

  await expect(tcpServer).toHaveReceivedLine('hello');
});

test('the old client ends its lines with LF', async () => {
  const script = tcpServer.expectConnect().expectBytes('PING\r\n').join();
  connect(tcpServer.address).end('PING\n');

  await expect(script).rejects.toThrow('they differ at offset 4');
});
