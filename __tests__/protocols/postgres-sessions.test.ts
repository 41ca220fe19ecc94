import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { Client } from 'pg';
import postgres from 'postgres';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith } from '../support/needs';
import * as wire from '../support/postgres-wire';
import { POSTGRES, realServer, startPostgres } from '../support/real-servers';

const { bind, converse, describeOne, execute, flush, int32, message, parse, query, run, startUp, sync } = wire;
const failure = (code) => Object.assign(new Error('declared'), { code });
const send = (text) => dial(tcpServer).write(Buffer.from(text, 'latin1'));
const say = (...exchanges) => converse(tcpServer.address, exchanges);
const ends = [];

async function pg() {
  const client: any = new Client({ ...tcpServer.address, user: 'postgres' }).on('error', () => {});
  await client.connect();
  ends.push(() => client.end());
  return client;
}

beforeEach(() => void tcpServer.configure({ protocol: 'postgres' }));
afterEach(() => Promise.all(ends.splice(0).map((end) => end())));

describe('a mistake of the client', () => {
  const prepare = parse('s', 'SELECT a') + sync;
  test.each([
    ['prepared statement "s" already exists (42P05)', [prepare, prepare]],
    ['prepared statement "s" does not exist (26000)', [prepare, query('DISCARD ALL'), bind('', 's') + sync]],
    ['portal "p" does not exist (34000)', [prepare, bind('p', 's') + sync, execute('p') + sync]],
    ['savepoint "a" does not exist (3B001)', [query('BEGIN; SAVEPOINT "A"'), query('ROLLBACK TO A')]],
    ['COMMIT AND CHAIN can only be used in transaction blocks (25P01)', [query('COMMIT AND CHAIN')]],
    ['cannot insert multiple commands into a prepared statement (42601)', [run('SELECT a; SELECT b')]],
    ['syntax error: this SET statement takes no parameters (42601)', [run('SET a TO $1', ['b'])]],
    ['syntax error: this BEGIN statement is malformed (42601)', [query('BEGIN\nDELETE FROM users')]],
    ['there is no parameter $1 (42P02)', [query('SELECT $1')]],
    ['invalid byte sequence for encoding "UTF8" in parameter $1 (22021)', [run('SELECT $1', ['a\0'])]],
    ['parameter $1 is no value of the type with the OID 23 (22P02)', [run('SELECT $1::int', ['a'])]],
    ['invalid message format: expected the end of the message "Q" (08P01)', [query('SELECT a\0, b')]],
    ['bind message has 2 parameter formats but 0 parameters (08P01)', [prepare, bind('', 's', [], [0, 0]) + sync]],
  ])('is refused in spite of a stub, and reported: %s', async (rule, exchanges) => {
    tcpServer.onFrame(/^SELECT/).reply([{ a: 1 }]);
    expect((await say(...exchanges)).at(-1)).toContain(`E ${rule.slice(-6, -1)}`);
    await expect(expect(tcpServer).toHaveConnected({ times: 0 })).rejects.toThrow(rule);
  });

  test.each([query('RELEASE a'), run('RELEASE a'), run('SELECT $1::int', ['a']), run('SELECT a; SELECT b')])(
    'gets the error that a test has declared for it: %j',
    async (exchange) => {
      tcpServer.onFrame(/RELEASE|SELECT/).reply(failure('XX001'));
      expect(await say(exchange)).toEqual(['1, 2, E XX001, Z I'.slice(exchange[0] === 'Q' ? 6 : 0)]);
    },
  );
});

test.each([
  'CREATE FUNCTION f(int) RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN $1 END; SELECT 2; END',
  'CREATE RULE r AS ON INSERT TO t DO (NOTIFY a; NOTIFY b)',
  'PREPARE p AS SELECT $1',
])('%s is one statement with no parameters', async (text) => {
  tcpServer.onFrame(text).reply({ command: 'DONE' });
  expect(await say(query(text), run(text))).toEqual(['C DONE, Z I', '1, 2, C DONE, Z I']);
});

test('a client that has chosen Latin-1 may send it', async () => {
  tcpServer.onFrame(/^UPDATE/).reply({});
  const answers = await say(query("SET client_encoding = 'LATIN1'"), run('UPDATE t SET a = $1', ['\xe9']));
  expect(answers.at(-1)).toBe('1, 2, C UPDATE 0, Z I');
});

test('protocol.many sends a notification with a result', async () => {
  tcpServer.onFrame(/^SELECT/).reply(protocol.many([{ notification: { channel: 'jobs' } }, [{ a: 1 }]]));
  expect(await say(query('SELECT a'))).toEqual(['A, T, D, C SELECT, Z I']);
});

test('an object in a pattern is tried on the JSON of a value', async () => {
  tcpServer.onFrame({ values: [{ size: 4 }] } as any).reply({ rowCount: 1 });
  expect((await (await pg()).query('INSERT INTO t VALUES ($1)', [{ size: 4 }])).rowCount).toBe(1);
});

describe('a client that waits for the columns', () => {
  const ask = (text) => parse('s', text) + describeOne('S', 's') + flush;
  const use = bind('', 's', ['1']) + execute() + sync;

  test.each([
    ['SELECT $1', [{ a: 1 }], '1, t, T, 2, D, C SELECT, Z I'],
    ['SELECT $1', failure('42P01'), '1, t, n, 2, E 42P01, Z I'],
    ['UPDATE t SET a = $1', () => ({ rowCount: 2 }), '1, t, n, 2, C UPDATE 2, Z I'],
  ])('gets an answer to %s with %p', async (text, reply, answer) => {
    tcpServer.onFrame(text).reply(reply as any);
    expect(await say(ask(text) + use)).toEqual([answer]);
  });

  test('fails the test if only a function knows them', async () => {
    tcpServer.onFrame('SELECT $1').reply(() => [{ a: 1 }]);
    const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
    send(startUp + ask('SELECT $1'));
    expect(await report).toMatch(/asks for the columns of 'SELECT \$1' before it sends the values.*Declare a step/s);
  });

  const likePostgresJs = message('', `${int32(3 << 16)}user\0a\0client_encoding\0UTF8\0\0`);
  const askAs = (name) => likePostgresJs + parse(name, 'SELECT $1') + describeOne('S', name) + flush;

  test('is known by a name of postgres.js 4', async () => {
    const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
    send(askAs('kxzuy0pq1'));
    expect(await report).toContain('asks for the columns');
  });

  test('is not one with a name of postgres.js 3', async () => {
    tcpServer.onFrame('SELECT $1').reply(() => [{ late: 1 }]);
    send(askAs('w5r81kd0qmc1') + bind('', 'w5r81kd0qmc1', ['1']) + execute() + sync);
    await expect(tcpServer).toHaveSentBytes('late');
  });

  test('is not postgres.js 3 with no query for types', async () => {
    tcpServer.onFrame(/echo/).reply(({ values }: any) => [{ said: values[0] }]);
    const sql = postgres({ ...tcpServer.address, user: 'app', fetch_types: false, prepare: false });
    ends.push(() => sql.end());
    expect([...(await sql`SELECT echo(${'a'})`)]).toEqual([{ said: 'a' }]);
  });
});

test("a cancel has a processId only with that session's key", async () => {
  const [one, other] = [await pg(), await pg()];
  const cancel = (key) => send(message('', int32(80877102) + int32(one.processID) + int32(key)));
  expect(one.processID).not.toBe(other.processID);

  cancel(other.secretKey);
  await expect(tcpServer).toHaveReceivedFrame({ type: 'cancel' });
  await expect(tcpServer).not.toHaveReceivedFrame({ processId: one.processID });
  cancel(one.secretKey);
  await expect(tcpServer).toHaveReceivedFrame({ type: 'cancel', processId: one.processID });
});

describe('COPY', () => {
  const [IN, OUT] = ['COPY t FROM STDIN', 'COPY t TO STDOUT'];
  const copyIn = query(IN) + message('d', '1\n') + message('d', '2\n') + message('c');

  test('collects data, and sends it', async () => {
    tcpServer.onFrame({ query: IN, data: '1\n2\n' }).reply({ rowCount: 2 });
    tcpServer.onFrame(OUT).reply({ data: '1\n2\n' });
    expect(await say(copyIn, query(OUT))).toEqual(['G, C COPY 2, Z I', 'H, d, d, c, C COPY 2, Z I']);
  });

  test('an error for the statement comes before the data, and one for the data after', async () => {
    tcpServer.onFrame('COPY gone FROM STDIN').reply(failure('42P01'));
    tcpServer.onFrame({ query: IN, data: /2/ }).reply(failure('23505'));
    expect(await say(query('COPY gone FROM STDIN'), copyIn)).toEqual(['E 42P01, Z I', 'G, E 23505, Z I']);
  });

  test('data that is no text or bytes is an error where it is declared', () => {
    expect(() => tcpServer.onFrame(OUT).reply({ data: 1 } as any)).toThrow(/data/);
  });

  describeWith(POSTGRES, 'to a real PostgreSQL', () => {
    const real = realServer((port) => startPostgres(port, 'trust'));

    test('is forwarded, unless a stub takes it', async () => {
      const server = await createTcpServer({ protocol: 'postgres' });
      server.forwardTo(real);
      server.onFrame(/fake/).reply({ rowCount: 9 });
      const stubbed = query('COPY fake FROM STDIN') + message('c');
      const exchanges = [query('COPY gone FROM STDIN'), query('CREATE TEMP TABLE t (a int)'), copyIn, stubbed];
      expect(await converse(server.address, [...exchanges, query(OUT)])).toEqual([
        'E 42P01, Z I',
        'C CREATE TABLE, Z I',
        'G, C COPY 2, Z I',
        'G, C COPY 9, Z I',
        'H, d, d, c, C COPY 2, Z I',
      ]);
      expect(String(server.conversation)).toContain(String.raw`{ data: "1\n2\n", rowCount: 2 }`);
    });
  });
});

describe('a password stays out of the report', () => {
  const SECRET = 'tangerine';
  test.each([
    ['in a statement', query(`ALTER ROLE ada PASSWORD '${SECRET}'`)],
    ['after an escaped quote', run(String.raw`CREATE USER ada PASSWORD E'\'${SECRET}'`)],
    ['between dollar signs', query(`ALTER ROLE ada PASSWORD $a$${SECRET}$a$`)],
    ['in a URL', query(`SELECT dblink_connect('postgres://ada:${SECRET}@db/shop')`)],
    ['in a value', run('SELECT dblink_connect($1)', [`host=db password=${SECRET}`])],
    ['in a query that is cut short', query(`ALTER ROLE ada PASSWORD '${SECRET}'\0;`) + query('VACUUM')],
    ['in a Parse that is never run', `${parse('', `ALTER ROLE ada PASSWORD '${SECRET}'`)}?`],
    ['in a message that is out of place', message('p', `${SECRET}\0`)],
    ['in a message with a wrong length', `p\0\0\0\x01${SECRET}`],
  ])('%s', async (_, bytes) => {
    const report = failureOf(tcpServer.expectConnect().expectFrame('SELECT a').join());
    send(startUp + bytes);
    const printed = `${await report}\n${tcpServer.conversation}`;
    expect(printed).toContain('#1 client');
    expect(printed).not.toMatch(/tanger|gerine|74 ?61 ?6e ?67/);
  });
});
