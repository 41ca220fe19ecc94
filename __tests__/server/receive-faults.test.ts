import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { connect as connectTls } from 'node:tls';
import { connected, dial, nextTurn, observe, sendInPieces } from '../support/client';
import { failureOf } from '../support/failure';

const SERVERS = {
  stub: (server) => server.onLine(/^PUT/).reply('ok', { delay: 5 }),
  script: (server) => server.expectConnect().expectLine('PUT a').sendLine('ok'),
  handler: (server) =>
    server.onConnection(async (connection) => {
      while (await connection.readLine()) connection.sendLine(await nextTurn().then(() => 'ok'));
    }),
  async upstream(server) {
    const real = await createTcpServer();
    real.onLine(/^PUT/).reply('ok');
    server.forwardTo(real.address);
    return () => expect(real).toHaveReceivedBytes('PUT a\nPU', { exact: true });
  },
};

describe.each([
  ['closeAfterReceiving', undefined],
  ['resetAfterReceiving', 'ECONNRESET'],
])('%s', (option, code) => {
  describe.each(Object.keys(SERVERS))('with a %s', (kind) => {
    test.each([[['PUT a\nPUT b\n']], [[...'PUT a\nPU']]])(
      'answers what came before the cut, and no more: %j',
      async (pieces) => {
        tcpServer.configure({ delivery: { [option]: 8 } });
        const check = await SERVERS[kind](tcpServer);
        const socket = await connected(tcpServer);
        await sendInPieces(tcpServer, socket, pieces);
        await socket.gone;
        expect([socket.text(), socket.failure?.code]).toEqual(['ok\r\n', code]);
        await expect(tcpServer).toHaveReceivedBytes(pieces.join(''), { exact: true });
        if (kind === 'upstream') await check();
      },
    );
  });

  test.each([false, true])('counts the plain text of a protocol under TLS, with worker: %s', async (worker) => {
    const server = await createTcpServer({ worker, protocol: 'redis', tls: true, delivery: { [option]: 10 } });
    const socket = observe(connectTls({ ...server.address, ca: server.ca }));
    socket.write('PING\r\nFLUSHALL\r\n*x\r\n');
    await socket.gone;
    expect([socket.text(), socket.failure?.code]).toEqual(['+PONG\r\n', code]);
  });

  test('with 0, breaks the connection at once', async () => {
    const socket = dial(tcpServer.configure({ delivery: { [option]: 0 } }));
    await socket.gone;
    expect(socket.failure?.code).toBe(code);
  });

  test('fails a step that waits for later bytes, and says why', async () => {
    tcpServer.configure({ delivery: { [option]: 3 } });
    const report = failureOf(tcpServer.expectConnect().expectLine('PUT a').join());
    dial(tcpServer).write('PUT a\n');
    expect(await report).toMatch(/Received: "PUT",.*once the client has sent 3 bytes/s);
  });
});

test('what cannot work is refused where it is written', async () => {
  expect(() => tcpServer.configure({ delivery: { closeAfterReceiving: -1 } })).toThrow('closeAfterReceiving');
  expect(() => tcpServer.configure({ delivery: { closeAfterReceiving: 1, encrypted: true } })).toThrow(
    'cannot stand beside',
  );
  await expect(createTcpServer({ path: true, delivery: { resetAfterReceiving: 1 } })).rejects.toThrow(
    'cannot be reset',
  );
});

test.each([
  ['a wait before the send', () => tcpServer.expectConnect().expectLine('A').wait(5).sendLine('a')],
  ['a wait before the expectation', () => tcpServer.expectConnect().wait(20).expectLine('A').sendLine('a')],
  [
    'a handler that starts late',
    () =>
      tcpServer.onConnection(async (connection) => {
        await expect(connection).toHaveReceivedBytes('BB');
        await nextTurn();
        connection.sendLine(String(await connection.readLine()).toLowerCase());
      }),
  ],
])('what came before the cut is answered despite %s', async (_, declare) => {
  tcpServer.configure({ delivery: { closeAfterReceiving: 3 } });
  declare();
  const socket = dial(tcpServer).end('A\nBB\n');
  await socket.gone;
  expect(socket.text()).toBe('a\r\n');
});

test('the client is not blamed for a line that the cut has left unfinished', async () => {
  const script = tcpServer
    .configure({ delivery: { closeAfterReceiving: 1 } })
    .expectConnect()
    .expectLine('BB');
  const report = failureOf(script.join());
  dial(tcpServer).end('BB\n');
  expect(await report).toContain('delivery breaks this connection');
  expect(await report).not.toContain('has not ended its line');
});
