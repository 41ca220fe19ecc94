import Redis from 'ioredis';
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { createClient } from 'redis';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, program } from '../support/needs';
import { PASSWORD, realServer, REDIS, startRedis } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const { status, push } = protocol.redis;
const clients = [];
afterEach(() => clients.splice(0).forEach((client) => client.disconnect()));

function ioredis(options = {}, server = tcpServer) {
  clients.push(new Redis({ ...server.address, ...options }).on('error', () => {}));
  return clients.at(-1);
}

beforeEach(() => void tcpServer.configure({ protocol: 'redis' }));

describe('ioredis', () => {
  test('reads a key with its default options', async () => {
    tcpServer.onFrame(['GET', 'name']).reply('Ada');
    const redis = ioredis();
    expect(await redis.get('name')).toBe('Ada');
    await redis.quit();
    await expect(tcpServer).toHaveReceivedFrames([['GET', 'name'], ['QUIT']]);
    await expect(tcpServer).toHaveReceivedFrames([['get', 'name']]);
    await expect(tcpServer).toHaveReceivedFrame(['INFO']);
    await expect(tcpServer).toHaveDisconnected();
  });

  test('follows a script, whose steps the routine falls between', async () => {
    const connection = tcpServer.expectConnect().expectFrame(['SET', 'a', 1]).sendFrame(status('OK'));
    connection.expectFrame(['INCR', /^a$/]).sendFrame(2).expectDisconnect();
    const redis = ioredis();
    expect([await redis.set('a', 1), await redis.ping(), await redis.incr('a')]).toEqual(['OK', 'PONG', 2]);
    await redis.quit();
    await connection.join();
  });

  test('gets the replies of a pipeline in order, though one is slow', async () => {
    tcpServer.onFrame(['GET', expect.any(String)]).reply(async ([, key]) => key);
    tcpServer.onFrame(['GET', 'slow']).reply('first', { delay: 20 });
    const replies = await ioredis().pipeline().get('slow').ping().get('third').exec();
    expect(replies.map(([, value]) => value)).toEqual(['first', 'PONG', 'third']);
  });

  test('a catch-all and a handler pass over the routine', async () => {
    const seen = [];
    tcpServer.onFrame((command) => seen.push(command[0]) && command[0] === 'GET').reply('stub');
    tcpServer.onConnection(async (connection) => void connection.sendFrame((await connection.readFrame()).join(' ')));
    const redis = ioredis();
    expect([await redis.get('a'), await redis.echo('b')]).toEqual(['stub', 'ECHO b']);
    expect(seen).toEqual(['GET', 'ECHO']);
  });

  test('bytes that are not UTF-8 are a Buffer, both ways', async () => {
    tcpServer.onFrame(['GETSET', 'k', Buffer.of(0xff)]).reply(([, , value]) => [value, Buffer.isBuffer(value)]);
    expect(await ioredis({ protocol: 2 }).getsetBuffer('k', Buffer.of(0xff))).toEqual([Buffer.of(0xff), 1]);
  });

  test('a stub refuses the log-in, and the connection stays logged out', async () => {
    tcpServer.configure({ protocol: protocol.redis({ password: PASSWORD }) });
    tcpServer.onFrame(['AUTH', expect.anything()]).reply(new Error('WRONGPASS no'));
    tcpServer.onFrame(['GET', 'a']).reply('secret');
    expect(await exchange(tcpServer, `AUTH ${PASSWORD}\r\nGET a\r\nQUIT\r\n`)).toBe(
      '-WRONGPASS no\r\n-NOAUTH Authentication required.\r\n+OK\r\n',
    );
  });

  test('protocol.routine answers after all, late', async () => {
    tcpServer.onFrame(['PING']).reply(protocol.routine, { delay: 10 });
    expect(await ioredis().ping()).toBe('PONG');
  });

  test.each([2, 3])('gets a message that is pushed to its subscription in RESP%i', async (version) => {
    const connection = tcpServer.expectConnect();
    const redis = ioredis({ protocol: version });
    expect(await redis.subscribe('news', 'sport')).toBe(2);
    connection.sendFrame(push(['message', 'news', 'hello']));
    expect(await once(redis, 'message')).toEqual(['news', 'hello']);
  });

  test('works on a worker thread and under TLS', async () => {
    const server = await createTcpServer({ worker: true, tls: true, protocol: protocol.redis({ password: 'x' }) });
    server.onFrame(['GET', /^n/]).reply(new Map([['a', 1n]]));
    server.onFrame(['DEL', 'k']).reply(new Error('ERR no'));
    const redis = ioredis({ password: 'x', protocol: 2, tls: { ca: server.ca } }, server);
    expect(await redis.get('name')).toEqual(['a', 1]);
    await expect(redis.del('k')).rejects.toThrow('ERR no');
    await expect(server).toHaveReceivedFrames([
      ['GET', 'name'],
      ['DEL', 'k'],
    ]);
  });
});

describe.each([2, 3] as const)('node-redis in RESP%i', (RESP) => {
  test('logs in, and reads each kind of reply', async () => {
    tcpServer.configure({ protocol: protocol.redis({ username: 'ada', password: PASSWORD }) });
    tcpServer.onFrame(['HGETALL', 'user']).reply({ name: 'Ada' });
    tcpServer.onFrame(['MGET', 'a', 'b']).reply(['é', null]);
    tcpServer.onFrame(['ZSCORE', 'z', 'm']).reply(1.5);
    tcpServer.onFrame(['GET', 'list']).reply(new Error('WRONGTYPE a\r\n+forged'));
    const client = createClient({ socket: tcpServer.address, RESP, username: 'ada', password: PASSWORD });
    await client.connect();
    expect({ ...(await client.hGetAll('user')) }).toEqual({ name: 'Ada' });
    await expect(client.get('list')).rejects.toThrow('WRONGTYPE a  +forged');
    expect([await client.mGet(['a', 'b']), await client.zScore('z', 'm')]).toEqual([['é', null], 1.5]);
    await client.close();
  });
});

describe('a wrong client', () => {
  test('is shown its message beside the expected one, with the routine folded', async () => {
    const failure = failureOf(tcpServer.expectConnect().expectFrame(['GET', 'name']).sendFrame('Ada').join());
    ioredis({ password: 'hunter2' })
      .get('note')
      .catch(() => {});
    expect(await failure).toMatchSnapshot();
  });

  test.each([
    ['*1\r\n+GET\r\n', /offset 4.*"\$"/s],
    ['*1\r\n$3\r\nGETxx', /offset 11.*CRLF/s],
    ['*99999999\r\n', /offset 1.*a length from -1 to 1048576/s],
    ['*1\r\n$500000000\r\n', /maxLogBytes/],
    ['\x16\x03\x01', /offset 0/],
  ])('that sends %j fails at once', async (bytes, message) => {
    const failure = failureOf(tcpServer.expectConnect().expectDisconnect().join());
    dial(tcpServer).write(bytes);
    expect(await failure).toMatch(message);
  });
});

test.each([
  [status('a\r\n+b'), 'cannot hold a line break'],
  [[Symbol('x')], 'Redis has no reply for'],
  [new Date(0), 'Redis has no reply for'],
])('a reply that Redis cannot carry is an error where it is declared: %#', (reply, message) => {
  expect(() => tcpServer.onFrame(['GET', 'a']).reply(reply)).toThrow(message);
});

test('sendBytes answers with anything, and a snapshot shows messages', async () => {
  tcpServer.expectConnect().expectFrame(['GET', 'a']).sendBytes('?\r\n').expectFrame(['GET', 'b']).sendFrame([1, null]);
  expect(await exchange(tcpServer, 'PING\r\nget a\r\nGET "b"\r\nQUIT\r\n')).toBe(
    '+PONG\r\n?\r\n*2\r\n:1\r\n$-1\r\n+OK\r\n',
  );
  expect(tcpServer.conversation).toMatchSnapshot();
});

describeWith([...REDIS, program('redis-cli')], 'beside a real Redis', () => {
  const real = realServer(startRedis);
  const auth = `AUTH ${PASSWORD}`;
  const steady = (text) => text.replace(/(\$\d+\r\n)\d+\.\d+\.\d+/, 'version').replace(/(id\r\n:)\d+/, '$1');

  test.each(
    [
      ['PING', 'AUTH wrong', 'AUTH a b c', 'AUTH', 'HELLO 3', 'HELLO 3 AUTH default wrong', 'SELECT 1'],
      [auth, 'PING', 'ping hello', 'PING a b', 'SELECT 15', 'SELECT 16', 'SELECT x', 'SELECT'],
      [auth, 'CLIENT GETNAME', 'CLIENT SETNAME me', 'CLIENT GETNAME', 'HELLO 4', 'HELLO x', 'HELLO', 'RESET', 'PING'],
      [
        auth,
        'SUBSCRIBE a b',
        'PSUBSCRIBE c*',
        'PING',
        'SELECT 1',
        'UNSUBSCRIBE a',
        'UNSUBSCRIBE',
        'PUNSUBSCRIBE',
        'UNSUBSCRIBE',
        'PING',
      ],
      [
        `HELLO 3 AUTH default ${PASSWORD} SETNAME me`,
        'CLIENT GETNAME',
        'SUBSCRIBE a',
        'PING',
        'UNSUBSCRIBE',
        'UNSUBSCRIBE',
      ],
    ].map((commands) => [commands]),
  )('the routine answers %j with the same bytes', async (commands) => {
    tcpServer.configure({ protocol: protocol.redis({ password: PASSWORD }) });
    const request = [...commands, 'QUIT', ''].join('\r\n');
    expect(steady(await exchange(tcpServer, request))).toBe(steady(await exchange({ address: real }, request)));
  });

  test('redis-cli reads a key', async () => {
    tcpServer.configure({ timeout: PROCESS_TIMEOUT }).onFrame(['GET', 'name']).reply('Ada');
    for (const version of ['-2', '-3']) {
      expect(await runProgram('redis-cli', [version, '-p', tcpServer.port, 'get', 'name'])).toEqual({
        code: 0,
        output: 'Ada\n',
      });
    }
  });

  test("a stub's reply keeps its place among the real server's", async () => {
    tcpServer.forwardTo(real).onFrame(['GET', 'fake']).reply('stub');
    const redis = ioredis({ password: PASSWORD });
    const replies = await redis.pipeline().set('a', 'real').blpop('none', 0.1).get('fake').get('a').exec();
    expect(replies.map(([, value]) => value)).toEqual(['OK', null, 'stub', 'real']);
  });
});
