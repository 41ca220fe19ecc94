// onConnection(), forwardTo() and protocol apply to connections that are already open, and end with their scope.
import Redis from 'ioredis';
import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connected, dial, exchange } from '../support/client';

async function ask(socket, request) {
  socket.write(request);
  return String((await once(socket, 'data'))[0]);
}

const answerWith = (prefix) => async (connection) => {
  for (let line; (line = await connection.readLine());) connection.sendLine(`${prefix} ${line}`);
};

let real;
let other;
beforeAll(async () => {
  [real, other] = [await createTcpServer(), await createTcpServer()];
  real.onLine('TIME').reply('noon');
});

describe('a connection from beforeAll, which a handler there serves', () => {
  let socket;
  beforeAll(async () => {
    tcpServer.onConnection(answerWith('outer'));
    socket = await connected(tcpServer);
  });
  afterAll(() => socket.destroy());

  test("is a test's own handler's", async () => {
    tcpServer.onConnection(answerWith('inner'));
    expect(await ask(socket, 'a\n')).toBe('inner a\r\n');
  });

  test("is a test's upstream's", async () => {
    tcpServer.forwardTo(real.address);
    expect(await ask(socket, 'TIME\n')).toBe('noon\r\n');
  });

  test("is the outer handler's otherwise", async () => {
    expect(await ask(socket, 'TIME\n')).toBe('outer TIME\r\n');
  });
});

describe.each([false, true])('a kept connection, with worker: %s', (worker) => {
  let server;
  let socket;
  beforeAll(async () => void (server = await createTcpServer({ worker, connections: 'keep' })));
  afterAll(() => socket.destroy());

  test.each([1, 2])('is forwarded in each test that says so: %i', async () => {
    server.forwardTo(real.address);
    socket ??= await connected(server);
    expect(await ask(socket, 'TIME\n')).toBe('noon\r\n');
  });

  test("speaks a test's protocol", async () => {
    server.configure({ protocol: 'redis' });
    expect(await ask(socket, 'PING\r\n')).toBe('+PONG\r\n');
  });

  test('and has neither in the next', async () => {
    server.onBytes('TI').reply('raw');
    expect(await ask(socket, 'TI')).toBe('raw');
    await expect(real).not.toHaveConnected();
  });
});

describe("a client from beforeAll that logs in under beforeEach's protocol", () => {
  let socket;
  beforeAll(async () => void (socket = await connected(tcpServer)));
  beforeEach(() => tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'a']).reply(null));
  afterAll(async () => expect(await ask(socket, 'QUIT\r\n')).toBe('+OK\r\n'));

  test('asks for RESP3', async () => {
    expect(await ask(socket, 'HELLO 3\r\n')).toMatch(/^%/);
  });

  test('has it in the next test too, and can log out in afterAll', async () => {
    expect(await ask(socket, 'GET a\r\n')).toBe('_\r\n');
  });
});

describe('a client that beforeEach has used', () => {
  let redis;
  beforeEach(async () => {
    redis = new Redis(tcpServer.configure({ protocol: 'redis' }).address);
    await redis.ping();
  });
  afterEach(() => redis.quit());

  test('cannot be forwarded, since the upstream would miss its log-in', () => {
    expect(() => tcpServer.forwardTo(real.address)).toThrow(
      /already open: it has been through a greeting.*Move forwardTo/,
    );
  });

  test('cannot change its protocol, and the attempt changes nothing', async () => {
    expect(() => tcpServer.configure({ protocol: 'http' })).toThrow('something has been said on it in this test');
    expect(await exchange(tcpServer, 'PING\r\n')).toBe('+PONG\r\n');
  });
});

describe('a connection that beforeAll forwards', () => {
  let socket;
  beforeAll(async () => void (socket = await connected(tcpServer.forwardTo(real.address))));
  afterAll(() => socket.destroy());

  test('can go to no other upstream', async () => {
    expect(() => tcpServer.forwardTo(other.address)).toThrow(`it has been handed to 127.0.0.1:${real.port}`);
    tcpServer.forwardTo(real.address);
    expect(await ask(socket, 'TIME\n')).toBe('noon\r\n');
  });
});

test("a second onConnection() in a test leaves the first one's connections to it", async () => {
  tcpServer.onConnection(answerWith('first'));
  const socket = dial(tcpServer);
  await ask(socket, 'a\n');
  tcpServer.onConnection(answerWith('second'));
  expect([await ask(socket, 'b\n'), await exchange(tcpServer, 'c\n')]).toEqual(['first b\r\n', 'second c\r\n']);
});

test('an expectConnect() on the next line still claims an open connection', async () => {
  const socket = await connected(tcpServer);
  await expect(tcpServer).toHaveConnected();
  tcpServer.onConnection((connection) => connection.sendLine('handler'));
  tcpServer.expectConnect().sendLine('script');
  await socket.end().gone;
  expect(socket.text()).toBe('script\r\n');
});

describe('a connection that is only claimed', () => {
  test("gets its upstream's greeting", async () => {
    other.expectConnect().sendLine('220 hello');
    tcpServer.forwardTo(other.address).expectConnect();
    expect(await dial(tcpServer).until('\n')).toBe('220 hello\r\n');
  });

  test('can still be handed elsewhere while it has sent nothing', async () => {
    const connection = tcpServer.forwardTo(other.address).expectConnect();
    const socket = dial(tcpServer);
    await connection.connected;
    connection.forwardTo(real.address);
    expect(await ask(socket, 'TIME\n')).toBe('noon\r\n');
  });
});

describe('a client whose first bytes went unanswered in beforeAll', () => {
  let socket;
  beforeAll(async () => {
    socket = dial(tcpServer);
    socket.write('HELLO 3\r\n');
    await expect(tcpServer).toHaveReceivedLine('HELLO 3');
  });
  afterAll(() => socket.destroy());

  test('cannot be given a protocol', () => {
    expect(() => tcpServer.configure({ protocol: 'redis' })).toThrow(/nothing answered them\. Move configure/);
  });
});
