// A check never passes on input that it could not read. e2e/fixtures/last-checks.js has those of the last join.
import { createTcpServer, framing, hex, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect as connectTls } from 'node:tls';
import { WebSocket } from 'ws';
import { dial, exchange, forever } from '../support/client';
import { failureOf } from '../support/failure';

describe.each([false, true])('with worker: %s', (worker) => {
  test.each([
    ['.not', (server) => expect(server).not.toHaveReceivedFrame(['FLUSHALL'])],
    ['atMost', (server) => expect(server).toHaveReceivedFrame(['FLUSHALL'], { atMost: 0 })],
    ['.not with a list', (server) => expect(server).not.toHaveReceivedFrames([['FLUSHALL']])],
  ])('%s fails on a command behind bytes that are not the protocol', async (_, check) => {
    const server = await createTcpServer({ worker, protocol: 'redis' });
    server.expectConnect().ignoreRest();
    await exchange(server, '*x\r\nFLUSHALL\r\n');
    expect(await failureOf(check(server))).toContain('at offset 0 of connection #1 that this check cannot read');
  });

  test('.not fails on clear text to a TLS server', async () => {
    const server = await createTcpServer({ worker, protocol: 'redis', tls: true });
    server.expectConnect().ignoreRest();
    await exchange(server, 'AUTH secret\r\n');
    expect(await failureOf(expect(server).not.toHaveReceivedFrame(/^AUTH/))).toContain('plain text to a TLS server');
  });

  test.each([false, true])('expectSilence() fails on paused bytes, with tls: %s', async (tls) => {
    const server = await createTcpServer({ worker, tls });
    const connection = server.expectConnect();
    await connection.pauseReading().sendLine('hi');
    const report = failureOf(connection.expectSilence(300).join());
    const socket = tls ? connectTls({ ...server.address, ca: server.ca }) : dial(server);
    socket.once('data', () => socket.write('early'));
    expect(await report).toMatch(/while reading was paused.*at least 5 bytes/s);
  });
});

test('expectSilence() passes while reading is paused, if nothing is sent', async () => {
  dial(tcpServer);
  await expect(tcpServer.expectConnect().pauseReading().expectSilence(10).join()).resolves.toBeUndefined();
});

test('expectSilence() fails on half a message, though the client has closed since', async () => {
  const report = failureOf(tcpServer.configure({ protocol: 'redis' }).expectConnect().expectSilence(1000).join());
  dial(tcpServer).end('*1\r\n$8\r\nFLUSH');
  expect(await report).toContain('1000 ms of silence was expected');
});

describe('bytes that wait for their framing', () => {
  test('are judged once it has come', async () => {
    tcpServer.expectConnect().wait(20).useFraming(framing.delimited(';'));
    dial(tcpServer).write('DROP;');
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame('DROP'))).toContain('sent the frame "DROP"');
  });

  test('fail the check if it does not come', async () => {
    tcpServer
      .configure({ timeout: 20 })
      .expectConnect({ timeout: 3000 })
      .wait(60_000)
      .useFraming(framing.delimited(';'));
    dial(tcpServer).write('DROP;');
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame('DROP'))).toContain(
      'has not reached their useFraming()',
    );
  });

  test('include those whose meaning depends on a reply', async () => {
    tcpServer.configure({ protocol: 'smtp', timeout: 20 }).onFrame({ verb: 'AUTH' }).reply(forever);
    dial(tcpServer).write('EHLO me\r\nAUTH LOGIN\r\nMAIL FROM:<a@a.test>\r\n');
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame({ verb: 'MAIL' }))).toContain(
      'depends on a reply',
    );
  });
});

describe('under a WebSocket mask', () => {
  beforeEach(async () => {
    tcpServer.configure({ protocol: 'websocket' });
    const socket = new WebSocket(`ws://127.0.0.1:${tcpServer.port}`);
    await once(socket, 'open');
    socket.send('x'.repeat(200) + 'sword', { fin: false });
    socket.send('fish\n');
    socket.close();
    await once(socket, 'close');
  });

  test('.not finds bytes, across fragments too', async () => {
    await expect(tcpServer).not.toHaveReceivedBytes('herring');
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedBytes('swordfish'))).toContain('masked by websocket');
  });

  test('.not cannot read lines', async () => {
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedLine(/fish/))).toContain('cannot read their lines');
  });
});

test.each([
  [framing.delimited(';'), 'DROP;', 'it holds the delimiter, 0x3b'],
  [framing.fixed(4), 'DROP!', 'it has 5 bytes, and a frame has 4'],
  [framing.lengthPrefixed({ size: 1 }), 'x'.repeat(256), 'cannot state its 256 bytes'],
  [framing.lengthPrefixed({ size: 1, keepHeader: true }), hex('05 00'), 'says 5, where 1 would be right'],
])('.not refuses bytes that no frame can be: %#', async (chosen, bytes, reason) => {
  tcpServer.configure({ framing: chosen });
  expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame(bytes))).toContain(reason);
});
