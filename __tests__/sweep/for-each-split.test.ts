import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { connect } from 'node:net';
import { dial, exchange, forever, frame } from '../support/client';
import { failureOf } from '../support/failure';

/** A client that hands each `data` event to `onData`, which calls `finish` with what it has understood. */
function client(request, onData) {
  return new Promise((resolve) => {
    const socket = connect(tcpServer.address).on('data', (chunk) =>
      onData(chunk, (result) => {
        socket.destroy();
        resolve(result);
      }),
    );
    for (const part of request) socket.write(part);
  });
}

describe('finds a client that', () => {
  test('takes one data event for one message', async () => {
    const body = async () => {
      tcpServer.expectConnect().sendLine('+OK');
      expect(await client([], (chunk, finish) => finish(String(chunk)))).toBe('+OK\r\n');
    };
    expect(await failureOf(tcpServer.forEachSplit(body))).toMatch(
      /cut at offset 1 .*Cut: "\+" \| "OK\\r\\n".*\{ only: 1 \}/s,
    );
  });

  test('decodes a UTF-8 character that is cut in two', async () => {
    const body = async () => {
      tcpServer.expectConnect().sendLine('café');
      let text = '';
      expect(await client([], (chunk, finish) => (text += chunk).endsWith('\n') && finish(text))).toBe('café\r\n');
    };
    expect(await failureOf(tcpServer.forEachSplit(body))).toContain('cut at offset 4');
    await tcpServer.forEachSplit(body, { only: 3 });
    expect(await failureOf(tcpServer.forEachSplit(body, { only: 4 }))).toContain('Cut: 63 61 66 c3 | a9 0d 0a');
  });

  test('reads a length field that is cut in two', async () => {
    const body = async () => {
      tcpServer.expectConnect().sendFrame('hello');
      let length;
      let payload = '';
      const read = client([], (chunk, finish) => {
        payload += length === undefined ? chunk.subarray(4) : chunk;
        length ??= chunk[3] ?? 0;
        if (payload.length >= length) finish(payload);
      });
      expect(await read).toBe('hello');
    };
    expect(await failureOf(tcpServer.forEachSplit(body))).toContain('Cut: 00 | 00 00 05 "hello"');
  });

  test('drops the second of two replies in one packet, and so hangs', async () => {
    tcpServer
      .configure({ timeout: 100 })
      .onLine(/./)
      .reply((line) => line);
    const replies = [];
    const body = () =>
      client(['a\n', 'b\n'], (chunk, finish) => replies.push(String(chunk).split('\r\n')[0]) === 2 && finish());
    const failure = await failureOf(tcpServer.forEachSplit(body));
    expect(failure).toMatch(/ready together in one packet.*only: 'together'.*the client is still waiting/s);
  });

  test('leaves a step unmet in one run', async () => {
    let runs = 0;
    const body = async () => {
      tcpServer.expectConnect().sendBytes('abc').expectLine('ok');
      (await dial(tcpServer)).write(++runs === 3 ? 'no\n' : 'ok\n');
      if (runs === 3) await forever();
    };
    expect(await failureOf(tcpServer.forEachSplit(body))).toMatch(/cut at offset 2 \(run 3 of 4\).*wrong line/s);
  });
});

async function cutsOf(server, reply, options?) {
  const seen = [];
  await server.forEachSplit(async () => {
    expect(server.conversation.events).toEqual([]);
    server.expectConnect().sendBytes(reply.slice(0, 2)).sendBytes(reply.slice(2));
    const socket = dial(server).end();
    await socket.gone;
    seen.push(socket.chunks.join('|'));
  }, options);
  return seen;
}

test('runs uncut, then cut at each offset, then byte by byte, with a fresh log each time', async () => {
  expect(await cutsOf(tcpServer, 'abcd')).toEqual(['abcd', 'a|bcd', 'ab|cd', 'abc|d', 'a|b|c|d']);
});

test('past maxRuns it samples the offsets, in order, and the same for one seed', async () => {
  const cuts = await cutsOf(tcpServer, 'x'.repeat(100), { maxRuns: 12 });
  const offsets = cuts.slice(1, -1).map((cut) => cut.indexOf('|'));
  expect(offsets).toEqual([...new Set(offsets)].sort((a, b) => a - b));
  expect(offsets).toHaveLength(10);
  expect(await cutsOf(tcpServer, 'x'.repeat(100), { maxRuns: 12 })).toEqual(cuts);
});

test("leaves another server's script alone, and cuts nothing afterwards", async () => {
  const other = await createTcpServer();
  other.expectConnect().sendFrame('after');
  await cutsOf(tcpServer, 'abc');
  tcpServer.expectConnect().sendBytes('whole');
  const socket = dial(tcpServer).end();
  await socket.gone;
  expect(socket.chunks.map(String)).toEqual(['whole']);
  expect(await exchange(other)).toBe(String(frame('after')));
});

test('refuses what it cannot do', async () => {
  await expect(tcpServer.forEachSplit(() => {})).rejects.toThrow('nothing to cut');
  await expect(cutsOf(tcpServer, 'abc', { only: 3 })).rejects.toThrow(
    'only: 3 is past the data: the server sent 3 bytes',
  );
  await expect(cutsOf(tcpServer, 'abc', { maxRuns: 0 })).rejects.toThrow('maxRuns must be a whole number of 1 or more');
});
