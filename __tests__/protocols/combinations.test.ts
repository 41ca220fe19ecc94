// Protocols where several of their features meet.
import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { Client } from 'pg';
import { dial, exchange, forever } from '../support/client';
import { failureOf } from '../support/failure';

describe('PostgreSQL', () => {
  let client;
  beforeEach(async () => {
    tcpServer.configure({ protocol: 'postgres' });
    client = new Client({ ...tcpServer.address, user: 'app' });
    await client.connect();
  });
  afterEach(() => client.end());

  test('the statements before the one that fails take effect', async () => {
    tcpServer.onFrame(/INSERT/).reply(Object.assign(new Error('duplicate'), { code: '23505' }));
    await expect(client.query('BEGIN; SAVEPOINT a; INSERT INTO t VALUES (1); RELEASE a')).rejects.toThrow('duplicate');
    await expect(client.query('SET a = 1')).rejects.toMatchObject({ code: '25P02' });
    expect(await client.query('ROLLBACK TO a')).toMatchObject({ command: 'ROLLBACK' });
  });

  test('the first part of a union orders the columns', async () => {
    tcpServer.onFrame(/UNION/).reply([{ a: 1, b: 2 }]);
    const text = '(SELECT b, a FROM t) UNION (SELECT d, c FROM u)';
    expect((await client.query({ text, rowMode: 'array' })).rows).toEqual([[2, 1]]);
  });

  test('a password inside a DO block is hidden', async () => {
    tcpServer.onFrame(/^DO/).reply({});
    await client.query("DO 'BEGIN ALTER ROLE a PASSWORD ''tangerine''; END'");
    expect(String(tcpServer.conversation)).not.toContain('tangerine');
  });

  test('a step that comes after the last resort is told so', async () => {
    await client.query('SELECT version()');
    const step = tcpServer.connections[0].expectFrame(/version/, { timeout: 20 });
    expect(await failureOf(step.join())).toContain('declare this one before the client runs');
  });
});

test.each([
  ['/?user%5Bpassword%5D=tangerine', 'none'],
  ['/', 'http://ada:tangerine@shop.test/?password=tangerine'],
])('HTTP hides the password of %s with the referer %s', async (url, referer) => {
  tcpServer.configure({ protocol: 'http' }).onFrame(/^GET/).reply('page');
  await exchange(tcpServer, `GET ${url} HTTP/1.1\r\nHost: a\r\nReferer: ${referer}\r\n\r\n`);
  expect(String(tcpServer.conversation)).toMatch(/^(?!.*tangerine).*GET/s);
});

test("a stub cannot give a result inside an upstream's transaction", async () => {
  const real = await createTcpServer({ protocol: 'redis' });
  tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'a']).reply('stub');
  const connection = tcpServer.expectConnect().forwardTo(real.address);
  const report = failureOf(connection.waitFor(forever()).join());
  dial(tcpServer).write('MULTI\r\nGET a\r\n');
  expect(await report).toContain('is in a transaction of the upstream');
});
