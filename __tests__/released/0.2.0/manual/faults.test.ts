import Redis from 'ioredis';
import { createBlackhole, createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect, type LookupFunction } from 'node:net';
import { dirname, join } from 'node:path';
import { tmpdir } from 'node:os';
import { text } from 'node:stream/consumers';
import * as tls from 'node:tls';
import { createTransport } from 'nodemailer';
import { Client } from 'pg';

const mail = { from: 'shop@example.com', to: 'buyer@example.com', text: 'It has shipped.' };

test('the client backs off while the server is down, and then gets through', async () => {
  await tcpServer.configure({ protocol: 'redis' }).stop();
  const redis = new Redis({ ...tcpServer.address, retryStrategy: (times) => 10 * 2 ** times }).on('error', () => {});
  await expect(tcpServer).toHaveRefused({ atLeast: 2 });
  await expect(tcpServer).toHaveRefused({ atMost: 8, timeout: 100 }); // No storm, for that long.

  await tcpServer.start();
  expect(await redis.ping()).toBe('PONG');
  redis.disconnect();
});

test('a broker stops answering connects, and comes back', async () => {
  tcpServer.configure({ protocol: 'mqtt' });
  const client = await connectAsync({ ...tcpServer.address, connectTimeout: 50, reconnectPeriod: 1 });
  const event = (name: 'error' | 'connect') => new Promise((resolve) => client.on(name, resolve as () => void));
  client.on('error', () => {});

  await tcpServer.stop({ blackhole: true });
  await expect(tcpServer).toHaveRefused({ atLeast: 2 });
  await Promise.all([event('connect'), tcpServer.start()]);
  await client.endAsync();
});

test('a name has two addresses, and the first refuses', async () => {
  const first = await createTcpServer({ host: '127.0.0.2' });
  const second = await createTcpServer({ host: '127.0.0.3', port: first.port });
  second.expectConnect().sendBytes('hello').disconnect();
  await first.stop();

  const addresses = [first, second].map(({ host }) => ({ address: host, family: 4 }));
  const lookup: LookupFunction = (_name, _options, found) => found(null, addresses);
  expect(await text(connect({ host: 'db.test', port: first.port, lookup, autoSelectFamily: true }))).toBe('hello');
  await expect(first).toHaveRefused({ times: 1 });
});

test('connecting hangs, and the connect timeout fires', async () => {
  const { address } = await createBlackhole();

  const redis = new Redis({ ...address, connectTimeout: 50, retryStrategy: () => null });
  expect(await once(redis, 'error')).toMatchObject([{ code: 'ETIMEDOUT' }]);
});

test('the ready check is never answered', async () => {
  tcpServer.configure({ protocol: 'redis' }).expectConnect().expectFrame(['INFO']).hang();

  const redis = new Redis(tcpServer.address).on('error', () => {});
  await tcpServer.join();
  expect(redis.status).toBe('connect'); // It never gets to 'ready'.
  redis.disconnect();
});

test('the greeting never comes', async () => {
  tcpServer.expectConnect().hang();

  const sending = createTransport({ ...tcpServer.address, greetingTimeout: 50 }).sendMail(mail);
  await expect(sending).rejects.toThrow('Greeting never received');
});

test("the server never closes its side after the client's FIN", async () => {
  tcpServer.configure({ protocol: 'redis' }).onFrame(['PING']).reply(protocol.routine).thenHang();

  const redis = new Redis({ ...tcpServer.address, disconnectTimeout: 50 });
  await redis.ping();
  redis.disconnect();
  await once(redis, 'end');
  expect(redis.stream.readableEnded).toBe(false); // No FIN came: ioredis gave up by itself.
});

test('the server closes before any byte', async () => {
  tcpServer.expectConnect().disconnect();

  await expect(new Client(tcpServer.address).connect()).rejects.toThrow('Connection terminated unexpectedly');
});

test('half a reply, then a reset', async () => {
  tcpServer.expectConnect().sendBytes('$5\r\nhel').sendReset();

  const socket = connect(tcpServer.address);
  expect(String(await once(socket, 'data'))).toBe('$5\r\nhel');
  expect(await once(socket, 'error')).toMatchObject([{ code: 'ECONNRESET' }]);
});

test("pg's Unix socket breaks in the middle of a query", async () => {
  const path = join(tmpdir(), `.s.PGSQL.${tcpServer.port}`); // pg builds this name from a folder and a port.
  const server = await createTcpServer({ path, protocol: 'postgres' });
  server.onFrame('SELECT 1').ignore().thenDisconnect();

  const client = new Client({ host: dirname(server.path), port: tcpServer.port, user: 'app' }).on('error', () => {});
  await client.connect();
  await expect(client.query('SELECT 1')).rejects.toThrow('Connection terminated unexpectedly');
});

test('the client closes without waiting for the last reply', async () => {
  const connection = tcpServer.expectConnect().expectLine('SAVE').sendLine('OK');
  const script = connection.expectDisconnect({ afterReading: true }).join();

  connect(tcpServer.address).end('SAVE\n');
  await expect(script).rejects.toThrow('closed before');
});

test('the server stops reading, and the writes back up', async () => {
  const connection = tcpServer.expectConnect().pauseReading();
  const socket = connect(tcpServer.address);
  await connection.join();

  socket.write(Buffer.alloc(32 * 1024 * 1024));
  await expect(connection).not.toHaveReceivedBytes([0]);
  expect(socket.writableLength).toBeGreaterThan(0);

  connection.resumeReading();
  await once(socket, 'drain');
  socket.destroy();
});

test('two replies arrive in one packet', async () => {
  tcpServer.configure({ protocol: 'redis' }).expectConnect().expectFrame(['GET', 'a']).expectFrame(['GET', 'b']);
  tcpServer.sendFrame('one').sendFrame('two');

  const redis = new Redis(tcpServer.address);
  expect(await Promise.all([redis.get('a'), redis.get('b')])).toEqual(['one', 'two']);
  redis.disconnect();
});

test('a character is cut in two', async () => {
  tcpServer
    .expectConnect()
    .sendBytes('Zürich', { splitAt: [2] })
    .disconnect();

  expect(await text(connect(tcpServer.address))).toBe('Zürich');
});

test('a slow link breaks half way', async () => {
  tcpServer.configure({ delivery: { latency: 5, chunkSize: 2, closeAfterBytes: 5 } });
  tcpServer.expectConnect().sendLine('hello, world');

  expect(await text(connect(tcpServer.address))).toBe('hello');
});

test.each([
  ['expired', 'CERT_HAS_EXPIRED'],
  ['wrong-host', 'ERR_TLS_CERT_ALTNAME_INVALID'],
  ['untrusted', 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'],
] as const)('the certificate is %s', async (certificate, code) => {
  tcpServer.configure({ tls: { certificate } });

  const socket = tls.connect({ ...tcpServer.address, ca: tcpServer.ca });
  expect(await once(socket, 'error')).toMatchObject([{ code }]);
});

test('the server rejects a client with no certificate', async () => {
  tcpServer.configure({ tls: { requireClientCertificate: true } });

  const connecting = connectAsync({ ...tcpServer.address, protocol: 'mqtts', ca: tcpServer.ca, reconnectPeriod: 0 });
  await expect(connecting).rejects.toThrow('certificate required');
});

test('STARTTLS leads to an expired certificate, and no mail goes out', async () => {
  tcpServer.configure({ protocol: protocol.smtp({ startTls: { certificate: 'expired' } }) });

  const sending = createTransport({ ...tcpServer.address, tls: { ca: tcpServer.ca } }).sendMail(mail);
  await expect(sending).rejects.toThrow('certificate has expired');
  await expect(tcpServer).not.toHaveReceivedFrame({ verb: 'MAIL' });
});

test("pg's upgrade to TLS leads to another host's certificate", async () => {
  tcpServer.configure({ protocol: 'postgres', tls: { certificate: 'wrong-host' } });

  const client = new Client({ ...tcpServer.address, ssl: { ca: tcpServer.ca } });
  await expect(client.connect()).rejects.toMatchObject({ code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
});

test('a blocking client gets its reply', async () => {
  const server = await createTcpServer({ worker: true });
  server.onLine('PING').reply('PONG');

  const client = `require('net').connect(${server.port}, 'localhost').end('PING\\n').pipe(process.stdout)`;
  expect(String(execFileSync(process.execPath, ['-e', client]))).toBe('PONG\r\n');
  await expect(server).toHaveReceivedLine('PING');
});

test('a synchronous call stalls everything else', async () => {
  const slowCall = () => execFileSync(process.execPath, ['-e', 'setTimeout(() => {}, 100)']);

  await expect(slowCall).toBlockEventLoop({ longerThan: 50 });
});
