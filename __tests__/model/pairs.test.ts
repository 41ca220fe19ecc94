// Every two features together, over real sockets, with a sound client and with a wrong one.
import { createTcpServer, protocol } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { observe } from '../support/client';
import { failureOf } from '../support/failure';

const FEATURES = {
  serve: ['script', 'stub', 'own stub', 'handler', 'stream', 'forward', 'replay', 'protocol'],
  link: ['plain', 'TLS', 'STARTTLS', 'Unix'],
  delivery: ['sound', 'chunks', 'latency', 'encrypted'],
  kept: [false, true],
  worker: [false, true],
};
const DELIVERIES = {
  chunks: { chunkSize: 1 },
  latency: { latency: 5, jitter: 3 },
  encrypted: { encrypted: true, chunkSize: 100 },
};

const isPossible = ({ serve, link, delivery, kept, worker }) =>
  !(worker && ['handler', 'stream'].includes(serve)) &&
  !(serve === 'replay' && (kept || link === 'STARTTLS')) &&
  !(serve === 'protocol' && link === 'STARTTLS') &&
  !(delivery === 'encrypted' && !link.endsWith('TLS'));

/** A few rows that between them hold every possible pair. */
function allPairs() {
  const pairsOf = (row) =>
    Object.entries(row).flatMap((one, at, all) => all.slice(at + 1).map((other) => `${one} ${other}`));
  const possible = Object.entries<unknown[]>(FEATURES)
    .reduce((rows, [name, values]) => rows.flatMap((row) => values.map((value) => ({ ...row, [name]: value }))), [
      {},
    ] as any[])
    .filter(isPossible);
  const missing = new Set(possible.flatMap(pairsOf));
  const gain = (row) => pairsOf(row).filter((pair) => missing.has(pair)).length;
  const rows = [];
  while (missing.size > 0) {
    rows.push(possible.reduce((best, row) => (gain(row) > gain(best) ? row : best)));
    for (const pair of pairsOf(rows.at(-1))) missing.delete(pair);
  }
  return rows;
}

describe.each(allPairs())(
  '$serve, $link, $delivery, kept: $kept, worker: $worker',
  ({ serve, link, delivery, kept, worker }) => {
    /** Connects, as far as the client can go without its request. */
    async function open(server) {
      const socket = connect(server.address);
      await once(socket, 'connect');
      if (link === 'STARTTLS')
        await new Promise((resolve) =>
          socket
            .on('data', (data) => data.includes('\n') && resolve(socket.removeAllListeners('data')))
            .write('STARTTLS\n'),
        );
      if (!link.endsWith('TLS')) return observe(socket);
      const secure = observe(connectTls({ socket, servername: 'localhost', ca: server.ca }));
      await once(secure, 'secureConnect');
      return secure;
    }

    const upgrade = (connection) =>
      link === 'STARTTLS' && !kept ? connection.expectLine('STARTTLS').sendLine('GO').startTls() : connection;

    /** Gives the subject whose script must judge the client, if there is one. */
    async function declare(server) {
      const claim = () => upgrade(kept ? server.connections[0] : server.expectConnect());
      const handle = (handler) =>
        void (kept ? handler(claim()) : server.onConnection((connection) => handler(upgrade(connection))));
      const script = (connection) => connection.expectLine('GET a').sendLine('+Ada');
      if (serve === 'script') return script(claim());
      if (serve === 'protocol') return claim().expectFrame(['GET', 'a']).sendFrame(protocol.redis.status('Ada'));
      if (serve === 'replay') return server.replay({ name: 'get' }).then(() => server);
      if (serve === 'handler')
        return handle(
          async (connection) => (await connection.readLine()) === 'GET a' && void connection.sendLine('+Ada'),
        );
      if (serve === 'stream')
        return handle(
          (connection) =>
            void connection.stream().on('data', function (data) {
              if (String(data) === 'GET a\r\n') this.write('+Ada\r\n');
            }),
        );
      if (serve !== 'forward')
        return void (serve === 'stub' ? (claim().ignoreRest(), server) : claim().ignoreRest())
          .onLine('GET a')
          .reply('+Ada', { delay: 2 });
      const real = await createTcpServer();
      if (kept || link === 'STARTTLS') claim().forwardTo(real);
      else server.forwardTo(real);
      return script(real.expectConnect());
    }

    describe.each(['sound', 'wrong'])('a %s client', (kind) => {
      let server;
      let socket;
      beforeAll(async () => {
        server = await createTcpServer({
          worker,
          tls: link === 'TLS',
          delivery: DELIVERIES[delivery],
          connections: kept ? 'keep' : 'isolate',
          ...(serve === 'protocol' && { protocol: 'redis' }),
          ...(link === 'Unix' && { path: true }),
        });
      });
      afterAll(() => socket.destroy());

      if (kept) {
        test('connects in an earlier test', async () => {
          const connection = server.expectConnect();
          if (link === 'STARTTLS') connection.expectLine('STARTTLS').sendLine('GO').startTls();
          server.onLine('GET a').reply('+earlier');
          socket = await open(server);
          await expect(connection).toHaveConnected();
        });
      }

      test(kind === 'sound' ? 'gets its reply, and passes' : 'gets none, and fails', async () => {
        const judge = await declare(server);
        const verdict = kind === 'sound' ? judge?.join() : judge && failureOf(judge.join());
        socket ??= await open(server);
        socket.write(kind === 'sound' ? 'GET a\r\n' : 'GET b\r\n');
        if (kind === 'sound') {
          expect(await socket.until('\n')).toBe('+Ada\r\n');
          await verdict;
          await expect(server).toHaveReceivedLine('GET a', { times: 1 });
          if (serve === 'protocol') await expect(server).toHaveReceivedFrames([['GET', 'a']], { exact: true });
          // Only in this thread is each piece sure to be read by itself.
          if (delivery === 'chunks' && !worker) expect(socket.chunks).toHaveLength(6);
          return;
        }
        await expect(server).toHaveReceivedLine('GET b');
        expect(await (verdict ?? failureOf(expect(server).toHaveReceivedLine('GET a', { timeout: 0 })))).toMatch(
          /GET.*b/,
        );
        await expect(server).not.toHaveSentBytes('Ada');
      });
    });
  },
);
