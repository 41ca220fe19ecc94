import { createTcpServer, framing, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect, Socket } from 'node:net';
import { connected, dial, exchange, frame, inChild, observe } from '../support/client';
import { failureOf } from '../support/failure';
import { PROCESS_TIMEOUT } from '../support/run-jest';

const types = () => tcpServer.conversation.events.map(({ type }) => type);

test('a script runs in order, and the log holds all of it', async () => {
  tcpServer.expectConnect().expectLine('a').sendLine('b').expectDisconnect();
  const client = dial(tcpServer);
  client.write('a\n');
  await client.until('b');
  await client.end().gone;
  const event = (type, data?) => ({
    type,
    connection: 1,
    time: expect.any(Number),
    ...(data && { data: Buffer.from(data) }),
  });
  expect(tcpServer.conversation.events).toStrictEqual([
    event('connected'),
    event('received', 'a\n'),
    event('sent', 'b\r\n'),
    event('client-closed'),
    event('server-closed'),
  ]);
});

test('with no script, the server accepts, records and says nothing', async () => {
  expect(await exchange(tcpServer, 'anything')).toBe('');
  expect(tcpServer.conversation.received).toEqual(Buffer.from('anything'));
});

test('the client may come and go before the script is written', async () => {
  await exchange(tcpServer, 'PING\n');
  await tcpServer.expectConnect().expectLine('PING').sendLine('PONG').expectDisconnect().join();
  expect(tcpServer.connections).toHaveLength(1);
});

test('steps may be added between two joins, also for a client that has half-closed', async () => {
  tcpServer.expectConnect().expectLine('one');
  const client = dial(tcpServer).end('one\n');
  await tcpServer.join();
  tcpServer.sendLine('two').expectDisconnect();
  await tcpServer.join();
  await client.gone;
  expect(client.text()).toBe('two\r\n');
});

test('a half-closed client gets its reply, however late', async () => {
  tcpServer.expectConnect().expectBytes('ask').expectDisconnect().wait(5).sendBytes('answer');
  expect(await exchange(tcpServer, 'ask')).toBe('answer');
});

test('the server may close in mid-message, and records what still comes', async () => {
  tcpServer.expectConnect().expectBytes('GE').sendBytes('$5\r\nAd').disconnect();
  const client = dial(tcpServer, { allowHalfOpen: true });
  client.write('GE');
  await once(client, 'end');
  await client.end('T name').gone;
  expect(client.text()).toBe('$5\r\nAd');
  await expect(tcpServer).toHaveReceivedBytes('GET name', { exact: true });
});

test('bytes are strings, Buffers, Uint8Arrays or arrays, and are copied', async () => {
  const reused = Buffer.from('c');
  tcpServer
    .expectConnect()
    .expectBytes('é')
    .expectBytes(new Uint8Array([97]))
    .expectBytes([98])
    .expectBytes(reused)
    .sendBytes(reused);
  reused.fill('x');
  expect(await exchange(tcpServer, 'éabc')).toBe('c');
});

test('patterns are RegExps, matchers and predicates too', async () => {
  const global = /^a/g;
  tcpServer
    .expectConnect()
    .expectLine(global)
    .expectLine(global)
    .expectLine(expect.stringContaining('b'))
    .expectLine((line) => line === 'c')
    .expectFrame(/^d$/)
    .expectFrame(expect.stringMatching('e'))
    .expectFrame(expect.any(Buffer))
    .expectFrame((payload) => payload[0] === 0x67);
  await exchange(tcpServer, Buffer.concat([Buffer.from('a\na\r\nabc\nc\n'), ...[...'defg'].map(frame)]));
  await expect(tcpServer.join()).resolves.toBeUndefined();
});

test('a negated matcher for strings is tried on the text of a frame', async () => {
  const failure = failureOf(tcpServer.expectConnect().expectFrame(expect.not.stringContaining('bad')).join());
  dial(tcpServer).write(frame('bad'));
  expect(await failure).toContain('wrong frame');
});

test('a reply may be a function of the last message, async too', async () => {
  tcpServer
    .expectConnect()
    .expectLine(/^id=(\d+)$/)
    .sendLine((line, match) => `${line}:${match[1]}:${match instanceof Array}`)
    .expectFrame('x')
    .sendFrame(async (payload) => Buffer.concat([payload, payload]));
  expect(await exchange(tcpServer, Buffer.concat([Buffer.from('id=7\n'), frame('x')]))).toBe(
    `id=7:7:true\r\n${frame('xx')}`,
  );
});

test('scripts of different connections run side by side', async () => {
  const first = tcpServer.expectConnect().expectLine('late').sendLine('1');
  const second = tcpServer.expectConnect().expectLine('early').sendLine('2');
  const slow = await connected(tcpServer);
  expect(await exchange(tcpServer, 'early\n')).toBe('2\r\n');
  await slow.end('late\n').gone;
  expect([first.conversation.sent.toString(), second.conversation.received.toString()]).toEqual(['1\r\n', 'early\n']);
  expect(tcpServer.connections[1]).toBe(second);
});

test("a later expectConnect's clock starts when the earlier scripts have run out", async () => {
  const first = tcpServer.expectConnect().wait(120).sendLine('done');
  tcpServer.expectConnect({ timeout: 100 });
  await connected(tcpServer);
  await first.join();
  dial(tcpServer);
  await expect(tcpServer.join()).resolves.toBeUndefined();
});

test('expectSilence passes in silence, and ignoreRest forgives the rest', async () => {
  tcpServer.expectConnect().expectSilence(5).sendLine('go').expectLine('a').ignoreRest().expectDisconnect();
  const client = dial(tcpServer);
  await client.until('go');
  await client.end('a\nb\nc').gone;
  await expect(tcpServer.join()).resolves.toBeUndefined();
});

test("a failure that join() delivers is an Error of the test's own, and is not reported again", async () => {
  const joined = tcpServer.expectConnect().expectBytes('a').expectDisconnect().join();
  dial(tcpServer).write('b');
  await expect(joined).rejects.toBeInstanceOf(Error);
  await tcpServer.join();
});

test('useFraming holds from its place on, for steps, stubs and matchers', async () => {
  tcpServer.onFrame({ ping: true }).reply({ pong: true });
  tcpServer.expectConnect().expectBytes('MAGIC').useFraming(framing.json()).expectFrame([1, 300]).sendFrame(null);
  const matched = expect(tcpServer).toHaveReceivedFrames([{ ping: true }, [1, 300]], { exact: true });
  expect(await exchange(tcpServer, 'MAGIC{"ping":true}\n[1,300]\n')).toBe('{"pong":true}\nnull\n');
  await matched;
});

describe('how a client closes', () => {
  test('allowReset and allowUnread allow what they say', async () => {
    tcpServer.expectConnect().sendLine('unread').expectDisconnect({ allowReset: true, allowUnread: true });
    const client = connect(tcpServer.address);
    await once(client, 'readable');
    client.resetAndDestroy();
    await expect(tcpServer).toHaveDisconnected({ how: 'reset' });
  });

  test('destroy() is no reset, though a reply is in flight and the kernel says so', async () => {
    tcpServer.onBytes('a').reply(Buffer.alloc(2 ** 22));
    tcpServer.expectConnect().expectDisconnect();
    const client = dial(tcpServer);
    client.write('a');
    client.once('data', () => client.destroy());
    await expect(tcpServer).toHaveDisconnected({ how: 'fin' });
  });

  test('a reply sent after the client began to close need not be read', async () => {
    tcpServer.expectConnect().expectLine('QUIT').sendLine('BYE').sendLine('BYE').expectDisconnect();
    const client = await connected(tcpServer);
    client.write('QUIT\n');
    client.destroy();
    await expect(tcpServer.join()).resolves.toBeUndefined();
  });

  test('a Socket that connects again is a new client', async () => {
    tcpServer.expectConnect().sendLine('one').expectDisconnect();
    tcpServer.expectConnect().sendLine('two').expectDisconnect({ allowReset: true });
    const client = observe(new Socket()).connect(tcpServer.port, tcpServer.host);
    await client.until('one');
    await client.end().gone;
    await client.connect(tcpServer.port, tcpServer.host).until('two');
    client.resetAndDestroy();
    await expect(tcpServer.connections[0]).toHaveDisconnected({ how: 'fin' });
    await expect(tcpServer.connections[1]).toHaveDisconnected({ how: 'reset' });
  });

  describe('in afterEach', () => {
    let client;
    afterEach(() => void client.end());

    test('is in time for expectDisconnect', async () => {
      tcpServer.expectConnect().sendLine('hi').expectDisconnect();
      client = dial(tcpServer);
      expect(await client.until('hi')).toBe('hi\r\n');
    });
  });
});

test(
  'the client may be another process',
  async () => {
    tcpServer.configure({ timeout: PROCESS_TIMEOUT });
    tcpServer.expectConnect().expectLine('PING').sendLine('PONG').expectDisconnect();
    tcpServer.expectConnect().sendLine('go').expectDisconnect({ allowReset: true });
    expect(await inChild(tcpServer, `socket.end('PING\\n').pipe(process.stdout)`)).toBe('PONG\r\n');
    await inChild(tcpServer, `socket.on('data', () => socket.resetAndDestroy())`);
    await expect(tcpServer.connections[1]).toHaveDisconnected({ how: 'reset' });
    expect(types().filter((type) => type.startsWith('client'))).toEqual(['client-closed', 'client-reset']);
  },
  PROCESS_TIMEOUT,
);

test.each<[(server: any) => unknown, string]>([
  [(server) => server.expectBytes([1, 256]), 'expectBytes: bytes[1] must be a whole number from 0 to 255, but got 256'],
  [(server) => server.expectFrame([256]), 'expectFrame: pattern[0] must be a whole number from 0 to 255, but got 256'],
  [
    (server) => server.sendBytes(5),
    'sendBytes: reply must be a string, a Buffer or an array of numbers from 0 to 255, but got 5',
  ],
  [(server) => server.expectBytes(''), 'must hold at least one byte'],
  [(server) => server.expectLine('a\r\n'), 'Leave the line ending out'],
  [
    (server) => server.expectLine('a', { timeout: -1 }),
    'expectLine: options.timeout must be a number of milliseconds from 0',
  ],
  [(server) => server.expectConnect({ timeOut: 1 }), 'unknown option "timeOut". The options are: timeout'],
  [(server) => server.wait(NaN), 'but got NaN'],
  [(server) => server.sendBytes('abc', { chunkSize: 0 }), 'chunkSize must be a whole number of 1 or more, but got 0'],
  [(server) => server.sendBytes('abc', { splitAt: [3] }), 'splitAt 3 is past the data: the send has 3 bytes'],
  [(server) => server.sendFrame('abc', { splitAt: [7] }), 'the send has 7 bytes'],
  [(server) => server.onLine('a').reply('b', { splitAt: [3] }), 'the send has 3 bytes'],
  [(server) => server.useFraming({}), 'must be a framing'],
  [(server) => server.configure({ delivery: { chunkSize: 0 } }), 'configure: settings.delivery.chunkSize must be'],
  [(server) => server.onConnection('no'), 'handler must be a function, but got "no"'],
])('%s is refused where it is declared', (declare, message) => {
  expect(() => declare(tcpServer)).toThrow(message);
  expect(() => declare(tcpServer)).toThrow(Error);
});

test('createTcpServer refuses an unknown option, and a port that is taken', async () => {
  await expect(createTcpServer({ prot: 1 } as any)).rejects.toThrow('unknown option "prot"');
  await expect(createTcpServer({ port: tcpServer.port })).rejects.toThrow(`Port ${tcpServer.port} is already in use`);
});
