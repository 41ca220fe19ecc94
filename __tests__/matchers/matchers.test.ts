import { framing, tcpServer } from 'jest-environment-tcp';
import { connected, dial, exchange, frame, sendInPieces } from '../support/client';

test('a matcher resolves on the event that satisfies it, and consumes nothing', async () => {
  const connection = tcpServer.expectConnect();
  const waiting = [
    expect(connection).toHaveConnected(),
    expect(connection).toHaveReceivedBytes('b\nc'),
    expect(tcpServer).toHaveReceivedLine('c'),
    expect(connection).toHaveSentBytes('ok'),
    expect(tcpServer).toHaveDisconnected({ how: 'fin' }),
  ];
  connection.expectLine('ab').expectLine('c').sendBytes('ok');
  const client = dial(tcpServer);
  await sendInPieces(tcpServer, client, ['ab', '\n', 'c\n']);
  client.end();
  await Promise.all(waiting);
});

test('bytes must stand in one connection, and a connection sees only its own', async () => {
  await exchange(tcpServer, 'ab');
  await exchange(tcpServer, 'cd');
  await expect(tcpServer).not.toHaveReceivedBytes('bc');
  await expect(tcpServer).toHaveReceivedBytes('cd', { exact: true });
  await expect(tcpServer).not.toHaveReceivedBytes('c', { exact: true });
  await expect(tcpServer.connections[0]).not.toHaveReceivedBytes('cd');
  await expect(tcpServer.connections[0]).toHaveSentBytes('', { exact: true });
});

test('bytes are found at every offset around the edge of a search window', async () => {
  const edge = 256 * 1024;
  const text = Array.from({ length: 40 }, (_, index) => String.fromCharCode(48 + index)).join('');
  await exchange(tcpServer, '.'.repeat(edge - 10) + text + '.'.repeat(edge));
  for (let from = 0; from < 36; from++) await expect(tcpServer).toHaveReceivedBytes(text.slice(from, from + 5));
});

test('lines come in this order, with others between them unless exact', async () => {
  await exchange(tcpServer, 'one\r\ntwo\nthree\n');
  await expect(tcpServer).toHaveReceivedLines(['one', /^th/]);
  await expect(tcpServer).toHaveReceivedLines(['one', expect.any(String), (line) => line === 'three'], { exact: true });
  await expect(tcpServer).not.toHaveReceivedLines(['three', 'one']);
  await expect(tcpServer).not.toHaveReceivedLines(['one', 'one']);
  await expect(tcpServer).not.toHaveReceivedLines(['one', 'three'], { exact: true });
  await expect(tcpServer).not.toHaveReceivedLine('on');
});

test('half a line is an other line, to exact', async () => {
  await exchange(tcpServer, 'one\ntw');
  await expect(tcpServer).not.toHaveReceivedLines(['one'], { exact: true });
});

test("frames follow the server's framing", async () => {
  await exchange(tcpServer, Buffer.concat([frame('{"a":1}'), frame('"b"')]));
  await expect(tcpServer).toHaveReceivedFrames(['{"a":1}', /b/], { exact: true });
  tcpServer.configure({ framing: framing.json(framing.lengthPrefixed()) });
  await expect(tcpServer).toHaveReceivedFrames([expect.objectContaining({ a: 1 }), 'b']);
  await expect(tcpServer).not.toHaveReceivedFrame({ a: 2 });
});

test('toHaveDisconnected wants a connection, and every one closed', async () => {
  await expect(tcpServer).not.toHaveDisconnected();
  await expect(tcpServer).toHaveConnected({ times: 0 });
  const open = await connected(tcpServer);
  await exchange(tcpServer);
  await expect(tcpServer).not.toHaveDisconnected();
  open.end();
  await expect(tcpServer).toHaveDisconnected();
  await expect(tcpServer).not.toHaveDisconnected({ how: 'reset' });
});

test('not, with a timeout, holds for that long', async () => {
  const start = performance.now();
  await expect(tcpServer).not.toHaveConnected({ timeout: 30 });
  expect(performance.now() - start).toBeGreaterThanOrEqual(29);
});

test('not sees megabytes that are still in flight, and a write that Nagle holds back', async () => {
  tcpServer.onLine('a').reply('b');
  const client = dial(tcpServer);
  for (let round = 1; round <= 20; round++) {
    client.write('a\n');
    await client.until(round * 3);
  }
  client.write('x');
  client.write('held');
  await expect(expect(tcpServer).not.toHaveReceivedBytes('held')).rejects.toThrow('expects it not to');
  client.write(Buffer.concat([Buffer.alloc(2 ** 24), Buffer.from('last')]));
  await expect(expect(tcpServer).not.toHaveReceivedBytes('last')).rejects.toThrow('expects it not to');
});

test('not comes to an end though a client never stops talking', async () => {
  tcpServer.onBytes('a').reply('b');
  const client = dial(tcpServer).on('data', () => client.write('a'));
  client.write('a');
  await expect(tcpServer).not.toHaveReceivedBytes('z');
  client.destroy();
});

test.each<[(assertion: any) => unknown, string]>([
  [(assertion) => assertion.toHaveReceivedBytes(), 'toHaveReceivedBytes: bytes must be a string'],
  [(assertion) => assertion.toHaveReceivedBytes(''), 'at least one byte'],
  [(assertion) => assertion.toHaveReceivedLines('a'), 'patterns must be an array, but got "a"'],
  [(assertion) => assertion.toHaveReceivedFrames([]), 'an empty list always passes'],
  [(assertion) => assertion.toHaveConnected(2), 'toHaveConnected: options must be an object, but got 2'],
  [(assertion) => assertion.toHaveConnected({ times: -1 }), 'times must be a whole number of 0 or more'],
  [(assertion) => assertion.toHaveDisconnected({ how: 'rst' }), 'must be one of "fin", "reset", but got "rst"'],
  [(assertion) => assertion.toHaveReceivedLine('a', {}, 'b'), 'and no more'],
  [(assertion) => assertion.toHaveReceivedRpc('<get/>'), 'needs a device from createNetconfServer()'],
])('%s is a usage error, under not too', (use, message) => {
  expect(() => use(expect(tcpServer))).toThrow(message);
  expect(() => use(expect(tcpServer).not)).toThrow(message);
});
