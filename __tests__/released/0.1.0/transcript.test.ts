// The transcript is a stored format: users' snapshots must match in every later release. Never update these.
import fc from 'fast-check';
import { createTcpServer, hex, tcpServer } from 'jest-environment-tcp';
import { connected, dial, exchange, frame, sendInPieces } from '../../support/client';

test('text, binary data, closes and several connections', async () => {
  tcpServer
    .expectConnect()
    .sendLine('220 ready')
    .expectLine(/HELO/)
    .sendBytes(`${'é'.repeat(60)}\n`)
    .expectDisconnect();
  tcpServer
    .expectConnect()
    .expectFrame(/SELECT/)
    .sendBytes([...Array(256).keys()])
    .disconnect();
  tcpServer.expectConnect().sendBytes('half').sendReset();
  await exchange(tcpServer, 'HELO "a" \\ ?? \t\u202e\u{1f600}\r\n');
  await exchange(tcpServer, Buffer.concat([frame('SELECT 1\0'), hex('ff')]));
  await dial(tcpServer).gone;
  await tcpServer.join();
  expect(tcpServer.conversation).toMatchSnapshot();
});

test("a client's close shows only if something awaited it", async () => {
  expect(String(tcpServer.conversation)).toBe('(nothing was said)');
  (await connected(tcpServer)).resetAndDestroy();
  await expect(tcpServer).not.toHaveReceivedBytes('a');
  expect(String(tcpServer.conversation)).toBe('#1 connected');
  await expect(tcpServer).toHaveDisconnected();
  expect(String(tcpServer.connections[0].conversation)).toBe('#1 connected\n#1 client  reset');
});

test('it is the same however the bytes were cut, either way', async () => {
  const stream = Buffer.from('PING\nGET é\nodd\nPING\nrest');
  const property = fc.asyncProperty(
    fc.uniqueArray(fc.nat(stream.length)),
    fc.integer({ min: 1, max: 9 }),
    async (cuts, chunkSize) => {
      const server = await createTcpServer({ delivery: { chunkSize } });
      server.onLine('PING').reply('PONG');
      server.expectConnect().sendLine('hi').expectLine('GET é').sendLine('value').ignoreRest();
      const client = dial(server);
      const offsets = [0, ...cuts.sort((a, b) => a - b)];
      await sendInPieces(
        server,
        client,
        offsets.map((from, index) => stream.subarray(from, offsets[index + 1])),
      );
      await client.end().gone;
      expect(String(server.conversation).split('\n')).toEqual([
        '#1 connected',
        '#1 server  "hi\\r\\n"',
        '#1 client  "PING\\n"',
        '#1 server  "PONG\\r\\n"',
        '#1 client  "GET é\\n"',
        '#1 server  "value\\r\\n"',
        '#1 client  "PING\\n"',
        '#1 server  "PONG\\r\\n"',
        '#1 client  "odd\\n"',
        '#1 client  "rest"',
      ]);
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 40 });
});
