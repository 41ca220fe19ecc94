import { hex, tcpServer } from 'jest-environment-tcp';
import { dial, exchange, frame, nextTurn, sendInPieces } from '../support/client';
import { failureOf } from '../support/failure';

test('a stub answers any number of times, on any connection, encoded like its request', async () => {
  tcpServer.onFrame('f').reply('F');
  tcpServer.onLine('l').reply('L');
  tcpServer.onBytes('b').reply('B');
  tcpServer.onLine('unused').reply('never');
  expect(await exchange(tcpServer, 'bl\nb')).toBe('BL\r\nB');
  expect(await exchange(tcpServer, frame('f'))).toBe(frame('F').toString());
});

test('the stub declared last wins, until its times are used up', async () => {
  tcpServer.onLine(/./g).reply('general');
  tcpServer.onLine('a').reply('special', { times: 2 });
  expect(await exchange(tcpServer, 'a\na\na\na\n')).toBe('special\r\nspecial\r\ngeneral\r\ngeneral\r\n');
});

test('ignore consumes, and thenDisconnect closes', async () => {
  tcpServer.onLine('NOOP').ignore();
  tcpServer.onLine('QUIT').reply('BYE').thenDisconnect();
  const client = dial(tcpServer);
  client.write('NOOP\nQUIT\nQUIT\n');
  await client.gone;
  expect(client.text()).toBe('BYE\r\n');
});

test('async replies keep the order of their requests', async () => {
  tcpServer.onLine('slow').reply(() => nextTurn().then(() => 'first'));
  tcpServer.onLine('fast').reply('second');
  expect(await exchange(tcpServer, 'slow\nfast\n')).toBe('first\r\nsecond\r\n');
});

test('heartbeats may fall anywhere in a script', async () => {
  tcpServer.onBytes(hex('c0 00')).reply('.');
  tcpServer.expectConnect().expectLine('one').sendBytes('1').expectBytes('two').sendBytes('2').expectDisconnect();
  const client = dial(tcpServer);
  await sendInPieces(tcpServer, client, [hex('c0'), hex('00'), 'one\n', hex('c0 00'), 'tw', 'o', hex('c0 00')]);
  await client.end().gone;
  expect(client.text()).toBe('.1.2.');
});

test('the next expect step has first claim, even while a wait still runs', async () => {
  tcpServer.onLine(/./).reply('stub');
  tcpServer.expectConnect().wait(20).expectLine('mine').sendLine('script');
  expect(await exchange(tcpServer, 'other\nmine\nmine\n')).toBe('stub\r\nscript\r\nstub\r\n');
});

test('a step fails only once no stub can match either', async () => {
  tcpServer.onBytes('PING').reply('PONG');
  const connection = tcpServer.expectConnect().expectBytes('GET');
  const client = dial(tcpServer);
  await sendInPieces(tcpServer, client, ['PI']);
  const failure = failureOf(connection.join());
  client.write('XX');
  expect(await failure).toContain('Received: "PIXX"');
});

test('a line that no stub matches holds up no later one, and a step can still claim it', async () => {
  tcpServer.onLine('PING').reply('PONG');
  const client = dial(tcpServer);
  client.write('one\nPING\ntwo\nPING\n');
  await client.until('PONG\r\nPONG');
  tcpServer.expectConnect().expectLine('one').sendLine('1').expectLine('two').sendLine('2').expectDisconnect();
  await client.end('PING\n').gone;
  expect(client.text()).toBe('PONG\r\nPONG\r\n1\r\n2\r\nPONG\r\n');
});

test.each([
  ['all answered', 'PING\n', 100_001],
  ['none answered', 'PNIG\n', 1],
])(
  '100,000 lines on one connection, %s',
  async (_, line, replies) => {
    tcpServer.onLine('PING').reply('PONG');
    expect(await exchange(tcpServer, `${line.repeat(100_000)}PING\n`)).toHaveLength(replies * 'PONG\r\n'.length);
  },
  60_000,
);

describe('a handler', () => {
  test('serves a pool of 200 connections', async () => {
    tcpServer.onConnection(async (connection) => connection.sendLine(`hello ${await connection.readLine()}`));
    const names = Array.from({ length: 200 }, (_, index) => `client ${index}`);
    const replies = await Promise.all(names.map((name) => exchange(tcpServer, `${name}\n`)));
    expect(replies).toEqual(names.map((name) => `hello ${name}\r\n`));
    await expect(tcpServer).toHaveConnected({ times: 200 });
  });

  test('reads bytes, lines and frames, and undefined once the client has closed', async () => {
    const read = [];
    tcpServer.onConnection(async (connection) => {
      read.push(await connection.readBytes(2), await connection.readLine(), await connection.readFrame());
      read.push(await connection.readBytes(), await connection.readBytes(), await connection.readLine());
    });
    await exchange(tcpServer, Buffer.concat([Buffer.from('abline\r\n'), frame('f'), Buffer.from('rest')]));
    expect(read).toStrictEqual([
      Buffer.from('ab'),
      'line',
      Buffer.from('f'),
      Buffer.from('rest'),
      undefined,
      undefined,
    ]);
  });

  test('gets what no expectConnect is waiting for', async () => {
    tcpServer.onConnection((connection) => connection.sendLine('handler'));
    tcpServer.expectConnect().sendLine('script');
    expect([await exchange(tcpServer), await exchange(tcpServer)]).toEqual(['script\r\n', 'handler\r\n']);
  });

  test('reads what no stub answers, and replies keep the order of requests', async () => {
    tcpServer.onLine('PING').reply('PONG');
    tcpServer.onConnection(async (connection) => {
      for (let line; (line = await connection.readLine());) connection.sendLine(line.toUpperCase());
    });
    expect(await exchange(tcpServer, 'PING\na\nPING\nb\n')).toBe('PONG\r\nA\r\nPONG\r\nB\r\n');
  });
});
