import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { Client, Pool } from 'pg';
import postgres from 'postgres';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, program } from '../support/needs';
import { PASSWORD, POSTGRES, realServer, startPostgres } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const LOGIN = { user: 'postgres', password: PASSWORD, database: 'postgres' };
const failure = (code, message) => Object.assign(new Error(message), { code });
const ends = [];
afterEach(() => Promise.all(ends.splice(0).map((end) => end())));

async function pg(options = {}, server = tcpServer) {
  const client = new Client({ ...server.address, ...LOGIN, ...options }).on('error', () => {});
  await client.connect();
  ends.push(() => client.end());
  return client;
}

function postgresJs(options = {}) {
  const sql = postgres({ ...tcpServer.address, ...LOGIN, ...options });
  ends.push(() => sql.end({ timeout: 0 }));
  return sql;
}

const ROW = {
  id: 1,
  name: 'Adá',
  admin: true,
  score: 1.5,
  born: new Date(86_400_123),
  photo: Buffer.of(0, 255),
  tags: { a: [1] },
  none: null,
};

beforeEach(() => void tcpServer.configure({ protocol: protocol.postgres({ user: 'postgres', password: PASSWORD }) }));

describe('pg', () => {
  test('gets rows with the types of their values, by both protocols', async () => {
    tcpServer.onFrame({ query: /FROM users/ }).reply([ROW]);
    const client = await pg();
    expect((await client.query('SELECT * FROM users')).rows).toEqual([ROW]);
    expect((await client.query('SELECT * FROM users WHERE id IN ($1, $2)', [1, null])).rows).toEqual([ROW]);
    await expect(tcpServer).toHaveReceivedFrames([
      { query: 'SELECT * FROM users', values: [] },
      { values: ['1', null] },
    ]);
    await expect(tcpServer).toHaveReceivedFrame({ type: 'startup', user: 'postgres', database: 'postgres' });
  });

  test.each([
    [undefined, 4096],
    [1, 1],
  ])('with iterations: %s, logs in by %i of them, and not with a wrong password', async (iterations, asked) => {
    tcpServer.configure({ protocol: protocol.postgres({ password: PASSWORD, iterations }) });
    await pg();
    await expect(tcpServer).toHaveSentBytes(`,i=${asked}R`);
    await expect(pg({ password: 'wrong' })).rejects.toMatchObject({ code: '28P01' });
  });

  test('runs a named statement again, and goes on after an error', async () => {
    tcpServer.onFrame({ query: 'SELECT 6 / $1' }).reply(({ values }: any) => [{ n: 6 / values[0] }]);
    tcpServer.onFrame({ values: ['0'] }).reply(failure('22012', 'division by zero'));
    const client = await pg();
    const divide = (by) => client.query({ name: 'divide', text: 'SELECT 6 / $1', values: [by] });
    expect((await divide(2)).rows).toEqual([{ n: 3 }]);
    await expect(divide(0)).rejects.toMatchObject({ code: '22012', severity: 'ERROR' });
    expect((await divide(3)).rows).toEqual([{ n: 2 }]);
  });

  test('a pool shares the stubs', async () => {
    tcpServer.onFrame({ query: /^UPDATE/ }).reply({ rowCount: 3 });
    const pool = new Pool({ ...tcpServer.address, ...LOGIN, max: 3 });
    const results = await Promise.all([1, 2, 3, 4, 5].map((n) => pool.query('UPDATE t SET n = $1', [n])));
    await pool.end();
    expect(results).toMatchObject(Array(5).fill({ command: 'UPDATE', rowCount: 3 }));
    await expect(tcpServer).toHaveConnected({ times: 3 });
  });

  test('a script pushes a notification', async () => {
    tcpServer
      .expectConnect()
      .expectFrame({ query: 'LISTEN jobs' })
      .sendFrame([])
      .sendFrame({ notification: { channel: 'jobs', payload: '7' } });
    const client = await pg();
    const [[notification]] = await Promise.all([once(client, 'notification'), client.query('LISTEN jobs')]);
    expect(notification).toMatchObject({ channel: 'jobs', payload: '7' });
  });

  test('a stub turns the start-up down', async () => {
    tcpServer.onFrame({ type: 'startup' }).reply(failure('53300', 'too many clients'));
    await expect(pg()).rejects.toMatchObject({ code: '53300', severity: 'FATAL' });
  });

  test.each([false, true])('asks for TLS, with worker: %s', async (worker) => {
    const server = await createTcpServer({ protocol: 'postgres', tls: true, worker });
    server.onFrame({ query: 'SELECT 1' }).reply([{ n: 1 }]);
    expect((await (await pg({ ssl: { ca: server.ca } }, server)).query('SELECT 1')).rows).toEqual([{ n: 1 }]);
    await expect(pg({}, server)).rejects.toThrow('no encryption');
  });

  test('is told when there is no TLS', async () => {
    await expect(pg({ ssl: true })).rejects.toThrow('does not support SSL');
  });

  test('with a wrong value, it is shown the difference', async () => {
    const report = failureOf(
      tcpServer
        .expectConnect()
        .expectFrame({ query: 'SELECT $1', values: [1] })
        .join(),
    );
    const client = await pg();
    await client.query('BEGIN');
    client.query('SELECT $1', [2]).catch(() => {});
    expect(await report).toMatchSnapshot();
  });
});

describe('postgres.js', () => {
  test('gets rows from a constant and from a function, again and again', async () => {
    tcpServer.onFrame({ query: /users/ }).reply([ROW]);
    tcpServer.onFrame({ query: /echo/ }).reply(({ values }: any) => [{ said: values[0] }]);
    const sql = postgresJs({ max: 1 });
    for (const word of ['a', 'b', 'c']) {
      expect([...(await sql`SELECT * FROM users WHERE name = ${word}`)]).toEqual([ROW]);
      expect([...(await sql`SELECT echo(${word})`)]).toEqual([{ said: word }]);
      expect([...(await sql`SELECT * FROM users`)]).toEqual([ROW]);
    }
  });

  test('rolls a transaction back after an error', async () => {
    tcpServer
      .expectConnect()
      .expectFrame({ query: /INSERT/, values: ['1'] })
      .sendFrame(failure('23505', 'duplicate key'))
      .expectFrame({ query: /rollback/i })
      .sendFrame(protocol.routine);
    const sql = postgresJs();
    await expect(sql.begin((inner) => inner`INSERT INTO t VALUES (${1})`)).rejects.toMatchObject({ code: '23505' });
  });

  test('pipelines queries, and reads a cursor', async () => {
    tcpServer.onFrame({ query: /series/ }).reply([1, 2, 3].map((n) => ({ n })));
    const sql = postgresJs({ max: 1 });
    expect((await Promise.all([1, 2, 3].map((n) => sql`SELECT series(${n})`))).map((rows) => rows.count)).toEqual([
      3, 3, 3,
    ]);
    const sizes = [];
    for await (const rows of sql`SELECT series()`.cursor(2)) sizes.push(rows.length);
    expect(sizes).toEqual([2, 1]);
  });
});

test.each([
  ['GET / HTTP/1.1\r\n', /offset 0.*start-up/s],
  ['\0\x7f\0\0', /offset 0.*10000/s],
])('%j is not the protocol', async (bytes, message) => {
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write(bytes);
  expect(await report).toMatch(message);
});

test.each([['text'], [[1]], [[{ a: 'x\0y' }]], [{ row: [] }], [new Error('a\0Cforged')]])(
  'the reply %j is an error where it is declared',
  (reply) => {
    expect(() => tcpServer.onFrame({ query: 'x' }).reply(reply)).toThrow(/PostgreSQL|rows are objects/);
  },
);

describeWith([...POSTGRES, program('psql')], 'beside a real PostgreSQL', () => {
  const real: any = { address: realServer(startPostgres) };

  /** All that a client can see of each query. */
  async function outcomes(server, queries) {
    const client: any = await pg({}, server);
    const seen = [];
    client.on('notice', ({ code, message }) => seen.push({ code, message }));
    for (const query of queries) {
      const ready = once(client.connection, 'readyForQuery');
      const brief = ({ command, rowCount, rows }) => ({ command, rowCount, rows });
      seen.push(
        await client.query(query).then(
          (result) => [result].flat().map(brief),
          ({ code, message, severity }) => ({ code, message, severity }),
        ),
      );
      seen.push((await ready)[0].status);
    }
    return seen;
  }

  const bound = (text, ...values) => ({ text, values });

  test.each(
    [
      [
        'BEGIN',
        'BEGIN',
        'COMMIT',
        'COMMIT',
        'ROLLBACK',
        'START TRANSACTION',
        'END',
        '',
        'SET search_path = a',
        'RESET ALL',
      ],
      ['BEGIN', 'SELECT 1/0', 'SELECT 1 AS n', 'SET search_path = a', 'COMMIT', 'SELECT 1 AS n'],
      [
        'BEGIN',
        'SAVEPOINT a',
        bound('SELECT 1/$1', 0),
        bound('SELECT $1::int AS n', 1),
        'ROLLBACK TO a',
        'SELECT 1 AS n',
        'RELEASE a',
        'ROLLBACK',
      ],
      ['SAVEPOINT a', 'BEGIN; SET search_path = a', 'COMMIT', bound('SELECT $1::int AS n', 1, 2), 'DISCARD ALL'],
    ].map((queries) => [queries]),
  )('the client sees the same of %j', async (queries) => {
    tcpServer.onFrame({ query: /1\// }).reply(failure('22012', 'division by zero'));
    tcpServer.onFrame({ query: /AS n/ }).reply([{ n: 1 }]);
    const expected = await outcomes(real, queries);
    // With more values than the query names, the real server says that it cannot find their types.
    expect(await outcomes(tcpServer, queries)).toEqual(expected);
  });

  test('a wrong password gets the same error', async () => {
    const refusal = (server) =>
      pg({ password: 'wrong' }, server).catch(({ code, message, severity }) => ({ code, message, severity }));
    expect(await refusal(tcpServer)).toEqual(await refusal(real));
  });

  test('psql logs in, and runs a query', async () => {
    tcpServer
      .configure({ timeout: PROCESS_TIMEOUT })
      .onFrame({ query: 'SELECT 1' })
      .reply([{ a: 1, b: 'x' }]);
    const args = ['-h', '127.0.0.1', '-p', tcpServer.port, '-U', 'postgres', '-XAtc', 'SELECT 1'];
    expect(await runProgram('psql', args, { PGPASSWORD: PASSWORD, LC_ALL: 'C' })).toEqual({ code: 0, output: '1|x\n' });
  });

  test('a stub stands in for one query of the real server', async () => {
    tcpServer
      .forwardTo(real.address)
      .onFrame({ query: /fake/ })
      .reply([{ n: 0 }]);
    const client = await pg();
    const rows = async (...query) => (await client.query(...(query as [any]))).rows;
    expect([
      await rows('SELECT 1 n'),
      await rows('SELECT fake($1)', [1]),
      await rows('SELECT fake'),
      await rows('SELECT $1::int n', [2]),
    ]).toEqual([[{ n: 1 }], [{ n: 0 }], [{ n: 0 }], [{ n: 2 }]]);
  });
});
