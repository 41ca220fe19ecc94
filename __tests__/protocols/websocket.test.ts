import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { WebSocket } from 'ws';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, pythonWith } from '../support/needs';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const UPGRADE =
  'GET / HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n';
const sockets = [];
afterEach(() => sockets.splice(0).forEach((socket) => socket.terminate()));

function ws(path = '/', ...rest) {
  sockets.push(new WebSocket(`ws://127.0.0.1:${tcpServer.port}${path}`, ...rest).on('error', () => {}));
  return sockets.at(-1);
}

async function opened(...args) {
  const socket = ws(...args);
  await once(socket, 'open');
  return socket;
}

beforeEach(() => void tcpServer.configure({ protocol: 'websocket' }));

test('ws exchanges text, bytes and fragments, and closes', async () => {
  const large = Buffer.alloc(70_000, 0xff);
  tcpServer.expectConnect().expectFrame('héllo').sendFrame('hi').expectFrame(large).sendFrame(large).expectDisconnect();
  const socket = await opened('/chat?a=1');
  socket.send('hé', { fin: false });
  socket.ping('there?');
  socket.send('llo');
  expect((await Promise.all([once(socket, 'pong'), once(socket, 'message')])).map(([data]) => String(data))).toEqual([
    'there?',
    'hi',
  ]);
  socket.send(large);
  const [data, isBinary] = await once(socket, 'message');
  expect([large.equals(data), isBinary]).toEqual([true, true]);
  socket.close(4000, 'bye');
  expect((await once(socket, 'close')).map(String)).toEqual(['4000', 'bye']);
  await expect(tcpServer).toHaveReceivedFrame({ type: 'upgrade', url: '/chat?a=1', headers: { Upgrade: 'websocket' } });
  await expect(tcpServer).toHaveReceivedFrame({ type: 'close', code: 4000, reason: 'bye' });
});

test('a script that speaks first waits for the upgrade, and may close', async () => {
  tcpServer.expectConnect().sendFrame('welcome').sendFrame({ type: 'close', code: 1008, reason: 'no' });
  const socket = ws();
  expect((await Promise.all([once(socket, 'message'), once(socket, 'close')])).map(([first]) => String(first))).toEqual(
    ['welcome', '1008'],
  );
});

test('under json, messages are values', async () => {
  tcpServer.configure({ protocol: protocol.websocket({ json: true, subprotocol: 'b' }) });
  tcpServer.onFrame({ op: 'add' }).reply(({ terms }: any) => ({ sum: terms[0] + terms[1] }));
  const socket = await opened('/', ['a', 'b']);
  socket.send('{"op":"add","terms":[1,2]}');
  expect([String((await once(socket, 'message'))[0]), socket.protocol]).toEqual(['{"sum":3}', 'b']);
});

test('a stub turns the upgrade down, or leaves a ping unanswered', async () => {
  tcpServer.onFrame({ type: 'upgrade', url: '/private' }).reply({ status: 401 });
  tcpServer.onFrame({ type: 'ping' }).ignore();
  tcpServer.onFrame('after').reply('ok');
  expect((await once(ws('/private'), 'error'))[0].message).toContain('401');
  const pong = jest.fn();
  const socket = (await opened()).on('pong', pong);
  socket.ping();
  socket.send('after');
  await once(socket, 'message');
  expect(pong).not.toHaveBeenCalled();
});

test('works on a worker thread and under TLS', async () => {
  const server = await createTcpServer({ protocol: 'websocket', worker: true, tls: true });
  server.expectConnect().sendFrame('hi');
  sockets.push(new WebSocket(`wss://localhost:${server.port}`, { ca: server.ca }));
  expect(String((await once(sockets[0], 'message'))[0])).toBe('hi');
});

test('a wrong message is shown as text', async () => {
  const report = failureOf(tcpServer.expectConnect().expectFrame('hello').join());
  (await opened()).send('hullo\x1b[2J');
  expect(await report).toMatchSnapshot();
});

test.each([
  ['\x81\x01a', 'a masked frame'],
  ['\x83\x80', 'a known opcode'],
  ['\x80\x80', 'the start of a message'],
  ['\x81\x81\0\0\0\0\xff', 'text in UTF-8'],
  ['\x82\xff\x7f\xff\xff\xff\xff\xff\xff\xff', 'maxLogBytes'],
])('the frame %j is not the protocol', async (bytes, message) => {
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write(UPGRADE + bytes, 'latin1');
  expect(await report).toContain(message);
});

test.each([[{ a: 1 }], [{ type: 'close', code: 1005 }], [{ type: 'ping', data: 'x'.repeat(126) }]])(
  'the reply %# is an error where it is declared',
  (reply) => {
    expect(() => tcpServer.onFrame('a').reply(reply)).toThrow(/WebSocket message|close/);
  },
);

const python = pythonWith('websockets');

describeWith([python], "Python's websockets", () => {
  test(
    'exchanges a message',
    async () => {
      tcpServer.configure({ timeout: PROCESS_TIMEOUT }).onFrame('hello').reply('hi');
      const program = `
import asyncio, websockets
async def main():
    async with websockets.connect("ws://127.0.0.1:${tcpServer.port}") as socket:
        await socket.send(["hel", "lo"])
        print(await socket.recv())
asyncio.run(main())`;
      expect(await runProgram(python.path, ['-c', program])).toEqual({ code: 0, output: 'hi\n' });
    },
    PROCESS_TIMEOUT,
  );
});
