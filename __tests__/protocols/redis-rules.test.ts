import Redis from 'ioredis';
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { createClient } from 'redis';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';

const { status, push } = protocol.redis;
const lines = (...all) => all.map((line) => `${line}\r\n`).join('');

beforeEach(() => void tcpServer.configure({ protocol: 'redis' }));

/** The report of a test in which the client sends this, and never the command that the script waits for. */
function reportOf(request) {
  const report = failureOf(tcpServer.expectConnect().expectFrame(['GET', 'never']).join());
  dial(tcpServer).end(request);
  return report;
}

describe('a transaction', () => {
  test.each([false, true])('of ioredis gets the replies of its stubs, with worker: %s', async (worker) => {
    const server = await createTcpServer({ worker, protocol: 'redis' });
    server.onFrame(['INCR', 'n']).reply(1, { delay: 5 });
    server.onFrame(['GET', 'list']).reply(new Error('WRONGTYPE no'));
    const redis = new Redis(server.address);
    await redis.watch('n');
    expect(await redis.multi().incr('n').ping().get('list').exec()).toEqual(
      [[null, 1], [null, 'PONG'], [expect.objectContaining({ message: 'WRONGTYPE no' })]].map((result) =>
        expect.arrayContaining(result),
      ),
    );
    await redis.quit();
    await expect(server).toHaveReceivedFrames([['WATCH', 'n'], ['MULTI'], ['INCR', 'n'], ['GET', 'list'], ['EXEC']]);
  });

  test.each([2, 3] as const)('of node-redis in RESP%i gets the replies of a script', async (RESP) => {
    const connection = tcpServer.expectConnect().expectFrame(['SET', 'a', 1]).sendFrame(status('OK'));
    connection.expectFrame(['GET', 'a']).sendFrame('1').expectDisconnect();
    const client = await createClient({ socket: tcpServer.address, RESP }).connect();
    expect(await client.multi().set('a', '1').get('a').exec()).toEqual(['OK', '1']);
    await client.close();
    await connection.join();
  });

  test.each(['READONLY no', 'OOM no', 'NOPERM no', 'MOVED 1 127.0.0.1:1'])('is aborted by %s', async (message) => {
    tcpServer.onFrame(['SET', 'a', 1]).reply(new Error(message));
    tcpServer.onFrame(['GET', 'a']).reply(1);
    expect(await exchange(tcpServer, lines('MULTI', 'SET a 1', 'GET a', 'EXEC', 'GET a'))).toBe(
      lines('+OK', `-${message}`, '+QUEUED', '-EXECABORT Transaction discarded because of previous errors.', ':1'),
    );
  });

  test('needs no results if it is discarded, or if a stub answers EXEC', async () => {
    tcpServer.onFrame(['EXEC']).reply(null);
    expect(await exchange(tcpServer, lines('MULTI', 'DEL a', 'DISCARD', 'MULTI', 'DEL a', 'EXEC'))).toBe(
      lines('+OK', '+QUEUED', '+OK', '+OK', '+QUEUED', '$-1'),
    );
  });

  test('fails the test at EXEC if a command has no reply', async () => {
    expect(await reportOf(lines('MULTI', 'DEL a', 'EXEC'))).toContain("EXEC has no result for [ 'DEL', 'a' ]");
  });

  test('whose MULTI the test answers gets its replies as they are', async () => {
    tcpServer.onFrame(['MULTI']).reply(status('OK'));
    tcpServer.onFrame(['INCR', 'n']).reply(status('QUEUED'));
    tcpServer.onFrame(['EXEC']).reply([5]);
    expect(await exchange(tcpServer, lines('MULTI', 'INCR n', 'EXEC', 'MULTI', 'RESET', 'PING'))).toBe(
      lines('+OK', '+QUEUED', '*1', ':5', '+OK', '+RESET', '+PONG'),
    );
  });

  test('whose MULTI the test answers holds the client to the script', async () => {
    tcpServer.onFrame(['MULTI']).reply(status('OK'));
    expect(await reportOf(lines('MULTI', 'DEL a', 'EXEC'))).toMatch(/wrong message.*Received: \["DEL", "a"\]/s);
  });
});

test.each([
  ['CLIENT SETNAME "my shop"', 'Redis answers CLIENT with ERR Client names cannot contain spaces'],
  ['CLIENT SETNAM shop', "ERR unknown subcommand 'SETNAM'"],
  ['SELECT', "ERR wrong number of arguments for 'select' command"],
  ['EXEC', 'ERR EXEC without MULTI'],
  ['*1\n$4\nPING', 'CRLF after a length'],
  ['*01', 'a length from -1'],
  ['PING "a"b', 'balanced quotes'],
  ['POST / HTTP/1.1', 'a Redis client does not speak HTTP'],
])('the report names the mistake in %j', async (line, text) => {
  expect(await reportOf(lines(line))).toContain(text);
});

test('a stub cannot hide wrong arguments, but can answer an unknown subcommand', async () => {
  tcpServer.onFrame(/^CLIENT/).reply(1);
  expect(await exchange(tcpServer, lines('CLIENT SETNAME', 'CLIENT CAPA redirect'))).toMatch(/^-ERR wrong.*\r\n:1/);
});

test('CLIENT KILL finds nobody, and an inline word keeps its letters', async () => {
  expect(await exchange(tcpServer, lines('CLIENT KILL ID 7', 'PING voilà'))).toBe(lines(':0', '$6', 'voilà'));
});

test.each([
  'AUTH tangerine extra words',
  'HELLO 3 AUTH tangerine',
  'HELLO 3 tangerine',
  'HELLO AUTH ada tangerine',
  'CONFIG SET maxmemory 1 requirepass tangerine',
  'ACL SETUSER ada on >tangerine',
  'MIGRATE host 1 key 0 5 AUTH tangerine',
  'MIGRATE host 1 "" 0 5 AUTH2 ada tangerine KEYS a',
  'SENTINEL SET main auth-pass tangerine',
  '"AUTH tangerine"',
  'AUTH "tangerine',
  '*2\r\n$4\r\nAUTH\r\n$3\r\ntangerine',
  '*1\r\n$4\r\nAUTH\r\n$9\r\ntangerine',
])('the password in %j is not shown', async (line) => {
  tcpServer.onFrame(/^(AUTH|HELLO)( |$)/).reply(protocol.routine);
  expect(`${await reportOf(lines(line))}${tcpServer.conversation}`).not.toMatch(/tanger|erine/i);
});

test('an object matches the JSON of an argument, and one reply can be several messages', async () => {
  tcpServer.onFrame(['PUBLISH', 'news', { id: 7 }]).reply(protocol.many([1, push(['a'])]));
  expect(await exchange(tcpServer, lines(`PUBLISH news '{"id":7,"more":1}'`))).toBe(lines(':1', '*1', '$1', 'a'));
});
