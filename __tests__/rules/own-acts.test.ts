// Only the client's own acts count for it, all its bytes are in the log, and a test starts clean.
import { tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connected, dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';

test("stop() is not the client's disconnect", async () => {
  await connected(tcpServer, { allowHalfOpen: true });
  await tcpServer.stop();
  expect(await failureOf(expect(tcpServer).toHaveDisconnected({ timeout: 20 }))).toMatch(/dropped|server/);
});

test('a client that half-closes may still read a reply that is held back', async () => {
  tcpServer
    .configure({ delivery: { latency: 20 } })
    .expectConnect()
    .expectLine('SAVE')
    .sendLine('OK')
    .expectDisconnect();
  expect(await exchange(tcpServer, 'SAVE\n')).toBe('OK\r\n');
});

test('a send after the server has closed is not in the log as sent', async () => {
  const connection = tcpServer.expectConnect().expectLine('GET');
  await exchange(tcpServer, 'GET\n');
  await connection.sendLine('late').join();
  await expect(tcpServer).not.toHaveSentBytes('late');
});

test('clear text to a TLS server is in the log', async () => {
  tcpServer.configure({ tls: true });
  await exchange(tcpServer, 'AUTH secret\r\n');
  await expect(tcpServer).toHaveReceivedLine('AUTH secret');
});

describe('on a kept connection', () => {
  let socket;
  let warn;
  beforeAll(() => {
    tcpServer.configure({ connections: 'keep' });
    warn = jest.spyOn(console, 'warn');
  });
  afterAll(() => warn.mockRestore());

  test('a test ends with a handler that waits, and with a line backed up', async () => {
    tcpServer.onConnection(async (connection) => void (await connection.pauseReading().sendLine('hi').readLine()));
    socket = dial(tcpServer);
    await socket.until('hi');
    socket.write('OLD\n');
  });

  test('the next has neither', async () => {
    await once(socket.end('NEW\n'), 'close');
    await expect(tcpServer).toHaveReceivedLines(['NEW'], { exact: true });
    expect(warn).not.toHaveBeenCalled();
  });
});

describe('a client that wrote and closed while the server did not read', () => {
  let warn;
  let socket;
  beforeAll(() => void (warn = jest.spyOn(console, 'warn')));
  afterAll(() => warn.mockRestore());

  test('did so in its test', async () => {
    const connection = tcpServer.expectConnect().pauseReading();
    socket = dial(tcpServer);
    await connection.join();
    await once(socket.end('x'), 'finish');
  });

  test('and is not warned of', async () => {
    await socket.gone;
    expect(warn).not.toHaveBeenCalled();
  });
});
