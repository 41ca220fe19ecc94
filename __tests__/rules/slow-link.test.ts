// A slow link changes when things are said, and never what is said, by whom, or the verdict.
import { framing, protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect as connectTls } from 'node:tls';
import { connected, dial, exchange, nextTurn, observe } from '../support/client';
import { failureOf } from '../support/failure';

const LINKS = {
  fast: {},
  late: { latency: 15 },
  cut: { chunkSize: 1 },
  narrow: { bytesPerSecond: 500 },
};

async function upgraded(socket) {
  const secure = observe(
    connectTls({ socket: socket.removeAllListeners('data'), ca: tcpServer.ca, servername: 'localhost' }),
  );
  await once(secure, 'secureConnect');
  return secure;
}

describe.each(Object.keys(LINKS))('on a %s link', (link) => {
  beforeEach(() => void tcpServer.configure({ delivery: LINKS[link] }));

  test.each([
    ['a value', 'bye'],
    ['an async function', () => nextTurn().then(() => 'bye')],
  ])('no stub answers between a send of %s and the close after it', async (_, reply) => {
    tcpServer.onLine('MORE').reply('more');
    tcpServer.expectConnect().expectLine('QUIT').sendLine(reply).disconnect();
    expect(await exchange(tcpServer, 'QUIT\nMORE\n')).toBe('bye\r\n');
    expect(String(tcpServer.conversation).split('\n').slice(2)).toEqual([
      '#1 server  "bye\\r\\n"',
      '#1 server  closed',
      '#1 client  "MORE\\n"',
    ]);
  });

  test('the routine says nothing between a send and the hang after it', async () => {
    tcpServer.configure({ protocol: 'redis' });
    const script = tcpServer.expectConnect().expectFrame(['GET', 'a']).sendFrame(1).hang();
    dial(tcpServer).write('GET a\r\nPING\r\n');
    await script.join();
    await expect(tcpServer).toHaveSentBytes(':1\r\n', { exact: true });
  });

  test('ignoreRest() forgives a request and garbage in the same packet', async () => {
    tcpServer.configure({ protocol: 'redis' });
    tcpServer.expectConnect().expectFrame(['GET', 'a']).sendFrame(1).ignoreRest();
    expect(await exchange(tcpServer, 'GET a\r\nGET b\r\n*x\r\n')).toBe(':1\r\n');
  });

  test("what follows the routine's goodbye is not judged, though a delayed reply comes before it", async () => {
    tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'a']).reply(1, { delay: 5 });
    expect(await exchange(tcpServer, 'GET a\r\nQUIT\r\nGET b\r\n*x\r\n')).toBe(':1\r\n+OK\r\n');
  });

  test('matchers read frames by a useFraming() that follows a send', async () => {
    tcpServer.expectConnect().sendLine('hi').expectLine('go').useFraming(framing.delimited(';')).ignoreRest();
    dial(tcpServer).write('go\nDROP;');
    await expect(tcpServer).not.toHaveReceivedFrame('KEEP');
    expect(await failureOf(expect(tcpServer).not.toHaveReceivedFrame('DROP'))).toContain('sent the frame "DROP"');
  });

  test("startTls() comes after a stub's delayed reply", async () => {
    tcpServer.onLine('NOOP').reply('ok', { delay: 10 });
    tcpServer.expectConnect().expectLine('UPGRADE').startTls().sendLine('secret');
    const socket = dial(tcpServer);
    socket.write('NOOP\nUPGRADE\n');
    expect(await socket.until('\n')).toBe('ok\r\n');
    expect(await (await upgraded(socket)).until('\n')).toBe('secret\r\n');
  });

  test("a send after the routine's upgrade goes out encrypted", async () => {
    tcpServer.configure({ protocol: protocol.smtp({ startTls: true }) });
    tcpServer.expectConnect().expectFrame({ verb: 'STARTTLS' }).sendFrame('220 go').sendFrame('421 bye');
    const socket = dial(tcpServer);
    socket.write('EHLO me\r\nSTARTTLS\r\n');
    await socket.until('220 go\r\n');
    expect(await (await upgraded(socket)).until('\n')).toBe('421 bye\r\n');
  });

  test('a step that is added after a join still reaches a client that has half-closed', async () => {
    const connection = tcpServer
      .expectConnect()
      .expectLine('GET')
      .expectDisconnect({ allowUnread: true })
      .sendLine('a');
    const said = exchange(tcpServer, 'GET\n');
    await connection.join();
    connection.sendLine('b');
    expect(await said).toBe('a\r\nb\r\n');
  });
});

test("a step's clock starts once the send before it has gone out", async () => {
  tcpServer.configure({ delivery: { latency: 150 } });
  const script = tcpServer.expectConnect().sendLine('hi').expectLine('hello', { timeout: 100 }).join();
  const socket = dial(tcpServer);
  socket.once('data', () => socket.write('hello\n'));
  await expect(script).resolves.toBeUndefined();
});

describe('a TLS hello that comes while a handler is busy', () => {
  test('is no data if startTls() follows', async () => {
    let helloSent;
    const hello = new Promise((resolve) => (helloSent = resolve));
    tcpServer.onConnection(async (connection) => {
      await connection.readLine();
      connection.sendLine('go');
      await hello;
      connection.startTls();
    });
    const socket = dial(tcpServer);
    socket.write('STARTTLS\n');
    await socket.until('go');
    const upgrading = upgraded(socket);
    await nextTurn();
    await expect(tcpServer).not.toHaveDisconnected();
    helloSent();
    (await upgrading).write('LOGIN\n');
    await expect(tcpServer).toHaveReceivedBytes('STARTTLS\nLOGIN\n', { exact: true });
  });

  test('is data if a read follows', async () => {
    const bytes = Buffer.of(0x16, 3, 1, 0, 1, 1);
    tcpServer.onConnection(async (connection) => {
      await expect(tcpServer).not.toHaveDisconnected({ timeout: 10 });
      connection.sendBytes(await connection.readBytes(bytes.length));
    });
    const socket = await connected(tcpServer);
    socket.write(bytes);
    await socket.until(bytes.length);
    expect(socket.bytes()).toEqual(bytes);
  });
});
