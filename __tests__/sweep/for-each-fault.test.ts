import Redis from 'ioredis';
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { connectAsync } from 'mqtt';
import { createTransport } from 'nodemailer';
import { Client } from 'pg';
import { createClient } from 'redis';
import { WebSocket } from 'ws';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { ask } from './planted-client';

jest.setTimeout(PROCESS_TIMEOUT);

const all = { allow: () => true };
const brief = ({ findings }) => findings.map(({ kind, fault, offset }) => `${kind} ${fault} ${offset}`);
const kinds = ({ findings }) => [...new Set(findings.map(({ kind, fault }) => `${kind} ${fault}`))];
const sweep = (bug, options = {}) => tcpServer.forEachFault(() => ask(tcpServer.address, bug), options);

describe('a planted bug', () => {
  beforeEach(() => void tcpServer.configure({ timeout: 150, lineEnding: '\n' }).onLine('GET').reply('Ada'));

  test('is not found in the repaired twin, with or without a retry', async () => {
    expect(await sweep(undefined)).toEqual({ runs: 12, findings: [] });
    expect(await tcpServer.forEachFault(() => ask(tcpServer.address, undefined, 1))).toEqual({
      runs: 12,
      findings: [],
    });
  });

  test('half a reply is a wrong result at each offset, and the report has one entry for each fault', async () => {
    expect(brief(await sweep('wrong-result', all))).toEqual(
      ['close', 'reset'].flatMap((fault) => [0, 1, 2, 3].map((at) => `wrong-result ${fault} ${at}`)),
    );
    expect(await failureOf(sweep('wrong-result'))).toMatchSnapshot();
  });

  test('only runs one case', async () => {
    expect(await sweep('wrong-result', { ...all, only: { fault: 'reset', offset: 2 } })).toEqual({
      runs: 3,
      findings: [{ kind: 'wrong-result', fault: 'reset', offset: 2, connection: 1, result: 'Ad', error: undefined }],
    });
  });

  test('a hang is tried at a few offsets of its range', async () => {
    tcpServer.onLine('GET').reply('x'.repeat(199));
    const report = await failureOf(sweep('hang'));
    expect(report).toMatch(
      /in (9|10) runs.*close \(FIN\) at offsets 0 to 199.*reset \(RST\) at offsets 0 to 199.*own timeout or backoff/s,
    );
  });

  test.each([
    ['uncaught', ['uncaught reset']],
    ['leak', ['leak close', 'hang reset']],
    ['storm', ['hang close', 'hang reset']],
    ['late', ['uncaught close', 'uncaught reset']],
  ])('%s is found', async (bug, found) => expect(kinds(await sweep(bug, all))).toEqual(found));

  test('nothing of those clients reaches the next test', () => expect(tcpServer).not.toHaveConnected({ timeout: 30 }));

  test('an assertion in the body is no rejection', async () => {
    const body = async () => expect(await ask(tcpServer.address, 'wrong-result')).toBe('Ada\n');
    expect(kinds(await tcpServer.forEachFault(body, all))).toEqual(['assertion close', 'assertion reset']);
  });

  test('a stall finds a client with no timeout of its own', async () => {
    expect(kinds(await sweep(undefined, { ...all, faults: ['stall'] }))).toEqual(['hang stall']);
  });

  test('each connection is broken in turn', async () => {
    const body = async () => [await ask(tcpServer.address, undefined), await ask(tcpServer.address, 'wrong-result')];
    const { findings } = await tcpServer.forEachFault(body, all);
    expect(findings.map(({ connection }) => connection)).toEqual(Array(8).fill(2));
  });

  test('a sample has the ends and the boundaries of messages', async () => {
    const body = () => {
      tcpServer.expectConnect().expectLine('GET').sendBytes('x'.repeat(500)).sendLine('y'.repeat(500));
      return exchange(tcpServer, 'GET\n');
    };
    const result = await tcpServer.forEachFault(body, { ...all, maxRuns: 7, faults: ['close'] });
    expect(brief(result)).toEqual(expect.arrayContaining(['wrong-result close 0', 'wrong-result close 500']));
    expect(result.runs).toBe(7);
  });

  test.each([
    [() => sweep(undefined, { faults: ['flood'] }), /faults\[0\].*close/],
    [() => sweep(undefined, { only: { fault: 'close', offset: 5 } }), /past the end.*4 bytes/],
    [() => sweep(undefined, { only: { fault: 'close', offset: 0, connection: 2 } }), /past the last/],
    [() => tcpServer.forEachFault('body' as any), /body.*function/],
    [() => tcpServer.forEachFault(() => sweep(undefined)), /inside a sweep/],
    [() => tcpServer.forEachFault(() => exchange(tcpServer)), /sent no bytes/],
    [() => tcpServer.forEachFault(() => ask(tcpServer.address, undefined).then(Math.random)), /results differ/],
    [() => tcpServer.forEachFault(() => Promise.reject(new Error('mine'))), /sound run.*mine/s],
  ])('bad input names its cause: %#', async (call, message) => expect(await failureOf(call())).toMatch(message));
});

describe.each([
  [
    'a script',
    (server) => server.expectConnect().expectLine('GET').sendLine('Ada').expectDisconnect({ allowReset: true }),
  ],
  [
    'a handler',
    (server) =>
      server.onConnection(async (connection) => (await connection.readLine()) && void connection.sendLine('Ada')),
  ],
  [
    'an upstream',
    async (server) =>
      server.forwardTo(
        (await createTcpServer()).onConnection((connection) => void connection.onLine('GET').reply('Ada')),
      ),
  ],
])('served by %s', (name, declare) => {
  test.each(name === 'a script' ? [{}, { worker: true }, { path: true }] : [{}])(
    'with %j, it finds the bug and passes the twin',
    async (options) => {
      const server = await createTcpServer(options);
      const run = (bug, retries = 0) =>
        server.forEachFault(async () => (await declare(server), ask(server.address, bug, retries)), all);
      expect(brief(await run('wrong-result')).slice(0, 5)).toEqual(
        [0, 1, 2, 3, 4].map((at) => `wrong-result close ${at}`),
      );
      expect((await run(undefined, 1)).findings).toEqual([]);
    },
  );
});

test('under TLS, offsets are those of the plain text', async () => {
  tcpServer.configure({ tls: true }).onLine('GET').reply('Ada').thenDisconnect();
  const body = () => {
    const socket = connect({ ...tcpServer.address, ca: tcpServer.ca });
    socket.write('GET\n');
    return text(socket);
  };
  const { findings } = await tcpServer.forEachFault(body, { ...all, faults: ['close'] });
  expect(findings.map(({ result }) => result)).toEqual(['', 'A', 'Ad', 'Ada', 'Ada\r']);
});

describe('a published client', () => {
  const url = (scheme) => `${scheme}://127.0.0.1:${tcpServer.port}`;
  const SOUND = {
    async pg() {
      tcpServer
        .configure({ protocol: protocol.postgres({ password: 'x' }) })
        .onFrame({ query: 'SELECT 1' })
        .reply([{ n: 1 }]);
      const client = new Client({ ...tcpServer.address, user: 'ada', password: 'x' }).on('error', () => {});
      try {
        await client.connect();
        return (await client.query('SELECT 1')).rows;
      } finally {
        await client.end();
      }
    },
    async nodemailer() {
      tcpServer.configure({ protocol: 'smtp' });
      return (await createTransport(tcpServer.address).sendMail({ from: 'a@a.test', to: 'b@b.test', text: 'hi' }))
        .accepted;
    },
    ws() {
      tcpServer.configure({ protocol: 'websocket' }).onFrame('hi').reply('hello');
      const socket = new WebSocket(url('ws')).on('open', () => socket.send('hi'));
      return new Promise((resolve, reject) =>
        socket
          .on('message', (data) => resolve(String(data)))
          .on('error', reject)
          .on('close', reject),
      ).finally(() => socket.terminate());
    },
    async 'node-redis'() {
      tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'name']).reply('Ada');
      const client = createClient({ socket: { ...tcpServer.address, reconnectStrategy: 1 } }).on('error', () => {});
      try {
        return await (await client.connect()).get('name');
      } finally {
        if (client.isOpen) client.destroy();
      }
    },
    async ioredis() {
      tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'name']).reply('Ada');
      const redis = new Redis({ ...tcpServer.address, retryStrategy: () => 1 }).on('error', () => {});
      return redis.get('name').finally(() => redis.disconnect());
    },
    async 'node:http'() {
      tcpServer
        .configure({ protocol: 'http' })
        .onFrame({})
        .reply({ body: ['he', 'llo'] });
      return text(
        (
          await once(
            get(url('http')).on('error', () => {}),
            'response',
          )
        )[0],
      );
    },
  };

  test.each(Object.keys(SOUND))('%s has no finding on a plain request', async (name) => {
    expect((await tcpServer.forEachFault(SOUND[name], { maxRuns: 150 })).findings).toEqual([]);
  });

  test('mqtt never settles after FIN, when it does not reconnect', async () => {
    tcpServer.configure({ protocol: 'mqtt', timeout: 200 });
    const body = async () => {
      const client = (await connectAsync(url('mqtt'), { reconnectPeriod: 0 })).on('error', () => {});
      await client.publishAsync('a', 'b', { qos: 1 }).finally(() => client.end(true));
    };
    expect(brief(await tcpServer.forEachFault(body, { ...all, faults: ['close'] }))).toEqual(
      expect.arrayContaining(['hang close 0', 'hang close 7']),
    );
  });
});

test('forEachSplit cuts the routine too', async () => {
  let runs = 0;
  await tcpServer.forEachSplit(async () => {
    tcpServer.configure({ protocol: 'smtp' });
    const socket = dial(tcpServer);
    runs++;
    expect(await socket.until('\n')).toBe('220 localhost ESMTP\r\n');
  });
  expect(runs).toBe(22);
});
