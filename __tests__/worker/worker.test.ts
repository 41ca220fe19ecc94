import { createTcpServer, framing, hexPattern, tcpServer } from 'jest-environment-tcp';
import { execFileSync } from 'node:child_process';
import { connect } from 'node:tls';
import { childArguments, connected, dial, exchange, observe } from '../support/client';
import { failureOf } from '../support/failure';
import { PROCESS_TIMEOUT } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

function blockingClient(server, request, options = {}) {
  const code = `socket.end(${JSON.stringify(request)}).pipe(process.stdout)`;
  return execFileSync(process.execPath, childArguments(server, code), options).toString();
}

let server;
beforeAll(async () => {
  server = await createTcpServer({ worker: true, timeout: PROCESS_TIMEOUT });
  server.onLine(/^PING$/).reply('PONG');
});

test('a client that blocks this thread gets its reply, and the log is there at once', async () => {
  const connection = server.expectConnect().expectBytes(hexPattern('?? 0a')).sendLine('b').expectDisconnect();
  expect(blockingClient(server, 'PING\na\n')).toBe('PONG\r\nb\r\n');
  expect(String(connection.conversation.received)).toBe('PING\na\n');
  expect(server.connections[0]).toBe(connection);
  await expect(server).toHaveReceivedLines(['PING', (line) => line === 'a'], { exact: true });
  await expect(connection).toHaveDisconnected({ how: 'fin' });
});

test('framings, values and settings cross, and end with the test', async () => {
  server.configure({ lineEnding: '!' }).onFrame({ op: 'quit' }).reply([1, 2]).thenDisconnect();
  server
    .expectConnect()
    .useFraming(framing.json(framing.delimited([0])))
    .expectFrame({ id: [1] })
    .sendLine('ok');
  expect(await exchange(server, '{"id":[1]}\0{"op":"quit"}\0')).toBe('ok![1,2]\0');
  await expect(server).toHaveReceivedFrame({ id: [expect.any(Number)] });
});

test.each([1, 2])('test %i starts with an empty log, a listening server and only the outer stubs', async () => {
  expect(server.conversation.events).toEqual([]);
  expect(await exchange(server, 'PING\n')).toBe('PONG\r\n');
  server.onLine('PING').reply('inner');
  await server.stop();
  await expect(connected(server)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

test('a join after the blocking client is in time for the failure', async () => {
  server.expectConnect().expectLine('right');
  blockingClient(server, 'wrong\n');
  expect(await failureOf(server.join())).toContain('The client sent the wrong line at step 1');
});

test('the transcript is the same as on this thread', async () => {
  const transcripts = [];
  for (const subject of [server, tcpServer]) {
    subject.expectConnect().sendFrame('hi').expectLine('a').sendBytes('bc', { chunkSize: 1 }).expectDisconnect();
    await exchange(subject, 'a\n');
    await subject.join();
    transcripts.push(String(subject.conversation));
  }
  expect(transcripts[0]).toBe(transcripts[1]);
});

test('TLS, forwarding and forEachSplit work there', async () => {
  const secure = await createTcpServer({ worker: true, tls: true });
  secure.forwardTo(server.address);
  expect(
    await observe(connect({ ...secure.address, ca: secure.ca }))
      .end('PING\n')
      .until('\n'),
  ).toBe('PONG\r\n');
  expect(secure.connections[0].tls.version).toBe('TLSv1.3');
  const splitting = await createTcpServer({ worker: true });
  let runs = 0;
  await splitting.forEachSplit(async () => {
    splitting.expectConnect().sendBytes('abc');
    expect(await dial(splitting).until('abc')).toBe('abc');
    runs++;
  });
  expect(runs).toBe(4);
});

test.each<[() => unknown, string]>([
  [() => server.onLine('a').reply(() => 'b'), 'cannot take a function'],
  [() => server.onLine(() => true).ignore(), 'cannot take a function'],
  [() => server.onConnection(() => {}), 'cannot take a function'],
  [() => server.onFrame({ id: expect.any(Number) }).ignore(), 'cannot take an asymmetric matcher'],
  [() => server.configure({ framing: { decode() {}, encode() {} } }), 'cannot take a framing of your own'],
])('%s is refused where it is declared', (declare, message) => expect(declare).toThrow(message));

test('against the ordinary server, the report says that the event loop was blocked', async () => {
  tcpServer.expectConnect({ timeout: 50 }).expectLine('never', { timeout: 50 });
  const failure = failureOf(tcpServer.join());
  expect(() => blockingClient(tcpServer, '', { timeout: 300 })).toThrow('ETIMEDOUT');
  expect(await failure).toMatch(/the event loop was blocked for \d+ ms.*worker: true/);
});
