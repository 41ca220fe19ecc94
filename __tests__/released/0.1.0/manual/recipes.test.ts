import { createTcpServer, framing, hex, hexPattern, type TcpServer, tcpServer } from 'jest-environment-tcp';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';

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
  tcpServer.onLine('SAVE').reply('+OK');
  tcpServer.onLine('SAVE').reply('-BUSY', { times: 1 });

  expect(await ask(tcpServer, 'SAVE\nSAVE\n')).toBe('-BUSY\r\n+OK\r\n');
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
