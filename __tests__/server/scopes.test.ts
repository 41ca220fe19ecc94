import { createTcpServer, framing, tcpServer } from 'jest-environment-tcp';
import { networkInterfaces } from 'node:os';
import { connected, dial, exchange } from '../support/client';

tcpServer.onLine('WHO').reply('file');

test('the global is the import, and listens on loopback under each of its names', async () => {
  expect(globalThis.tcpServer).toBe(tcpServer);
  expect(tcpServer.address).toStrictEqual({ host: '127.0.0.1', port: tcpServer.port });
  const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'));
  const hosts = ['localhost', ...(hasIpv6 ? ['::1'] : [])];
  for (const host of hosts) await connected(tcpServer, { host });
  await expect(tcpServer).toHaveConnected({ times: hosts.length });
});

describe('a describe', () => {
  beforeAll(() => void tcpServer.configure({ lineEnding: '\n' }).onLine('WHO').reply('describe'));

  test.each([1, 2])("keeps its own declarations, and drops a test's (%i)", async () => {
    expect(await exchange(tcpServer, 'WHO\n')).toBe('describe\n');
    tcpServer.configure({ lineEnding: '!' }).onLine('WHO').reply('test');
    expect(await exchange(tcpServer, 'WHO\n')).toBe('test!');
  });
});

test("a describe's declarations end with it", async () => {
  expect(await exchange(tcpServer, 'WHO\n')).toBe('file\r\n');
});

describe('a client from beforeAll', () => {
  let client;
  beforeAll(() => void tcpServer.expectConnect().expectLine('HELLO').sendLine('WELCOME'));
  beforeAll(async () => {
    client = dial(tcpServer);
    client.write('HELLO\n');
    await client.until('WELCOME');
  });
  afterAll(() => {
    tcpServer.expectLine('QUIT').expectDisconnect();
    client.end('QUIT\n');
  });

  test.each(['one', 'two'])('serves test %s, which starts with an empty log', async (name) => {
    expect(tcpServer.conversation.events).toEqual([]);
    tcpServer.expectLine(name).sendLine(`got ${name}`).useFraming(framing.json()).pauseReading().hang();
    client.write(`${name}\n`);
    await client.until(`got ${name}`);
    expect(tcpServer.conversation.toString()).toBe(`#1 client  "${name}\\n"\n#1 server  "got ${name}\\r\\n"`);
    await expect(tcpServer).not.toHaveConnected();
  });

  test('is never claimed, and does not count as open', async () => {
    tcpServer.expectConnect().sendLine('new');
    expect(await exchange(tcpServer)).toBe('new\r\n');
    await expect(tcpServer).toHaveDisconnected();
    expect(tcpServer.connections).toHaveLength(2);
  });
});

describe('a server and a handler from beforeAll', () => {
  let server, client;
  let total = 0;
  beforeAll(async () => {
    server = await createTcpServer();
    server.onConnection(async (connection) => {
      connection.useFraming(framing.json());
      for (let number; (number = await connection.readFrame());) connection.sendFrame((total += number));
    });
    client = await connected(server);
  });

  test.each([1, 2, 3])('go on through test %i', async (number) => {
    const expected = total + number;
    client.write(`${number}\n`);
    await expect(server).toHaveSentBytes(`${expected}\n`, { exact: true });
    await expect(server).toHaveReceivedFrames([number], { exact: true });
  });
});

describe("connections: 'keep'", () => {
  let client;
  beforeAll(() => void tcpServer.configure({ connections: 'keep' }));

  test.each([1, 2])('carries a lazy client into test %i, and its callbacks count as that test', (_, done: any) => {
    client ??= dial(tcpServer);
    client.once('data', () => void expect(tcpServer).toHaveSentBytes('file\r\n', { exact: true }).then(done));
    client.write('WHO\n');
  });
});

describe('what a finished test made', () => {
  let finished;

  // The first of these to run makes the connection, so that they pass in any order.
  test.each([1, 2])('is of no use to the next (%i)', async () => {
    const earlier = finished;
    finished = tcpServer.expectConnect();
    await connected(tcpServer);
    const addStep = () => (earlier ?? finished).sendLine('a');
    if (earlier) expect(addStep).toThrow("This connection's test has ended");
    else expect(addStep).not.toThrow();
  });
});
