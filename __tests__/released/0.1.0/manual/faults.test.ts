import Redis from 'ioredis';
import { createBlackhole, createTcpServer, hex, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import * as tls from 'node:tls';
import { createTransport } from 'nodemailer';
import { Client } from 'pg';

/** Turns ioredis's handshake off, so that its first bytes are the test's command. */
const bare = { protocol: 2, enableReadyCheck: false, disableClientInfo: true } as const;
const mail = { from: 'shop@example.com', to: 'buyer@example.com', text: 'It has shipped.' };

test('the port refuses, then listens, and the retry gets through', async () => {
  await tcpServer.stop();
  const redis = new Redis({ ...tcpServer.address, ...bare, retryStrategy: () => 1 }).on('error', () => {});
  expect(await once(redis, 'error')).toMatchObject([{ code: 'ECONNREFUSED' }]);

  tcpServer.onLine('ping').reply('+PONG');
  await tcpServer.start();
  expect(await redis.ping()).toBe('PONG');
  redis.disconnect();
});

test('connecting hangs, and the connect timeout fires', async () => {
  const { address } = await createBlackhole();

  const redis = new Redis({ ...address, connectTimeout: 50, retryStrategy: () => null });
  expect(await once(redis, 'error')).toMatchObject([{ code: 'ETIMEDOUT' }]);
});

test('the ready check is never answered', async () => {
  tcpServer.expectConnect().expectBytes('*1\r\n$4\r\ninfo\r\n').hang();

  const redis = new Redis({ ...tcpServer.address, ...bare, enableReadyCheck: true }).on('error', () => {});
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
  tcpServer.expectConnect().hang();

  const redis = new Redis({ ...tcpServer.address, ...bare, disconnectTimeout: 50 });
  await once(redis, 'ready');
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
  tcpServer.expectConnect().expectBytes('*1\r\n$4\r\nping\r\n'.repeat(2)).sendLine('+one').sendLine('+two');

  const redis = new Redis({ ...tcpServer.address, ...bare });
  expect(await Promise.all([redis.ping(), redis.ping()])).toEqual(['one', 'two']);
  redis.disconnect();
});

test('a character is cut in two', async () => {
  tcpServer
    .expectConnect()
    .sendBytes('Zürich', { splitAt: [2] })
    .disconnect();

  expect(await text(connect(tcpServer.address))).toBe('Zürich');
});

test.failing('reads a city', () =>
  tcpServer.forEachSplit(async () => {
    tcpServer.expectConnect().sendLine('Zürich').disconnect();

    let city = '';
    await once(
      connect(tcpServer.address).on('data', (data) => (city += data)),
      'close',
    );
    expect(city.trim()).toBe('Zürich');
  }),
);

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
  tcpServer.onLine(/^EHLO/).reply('250-mail.example.com\r\n250 STARTTLS');
  tcpServer.expectConnect().sendLine('220 ready').expectLine('STARTTLS').sendLine('220 go ahead');
  tcpServer.startTls({ certificate: 'expired' });

  const sending = createTransport({ ...tcpServer.address, tls: { ca: tcpServer.ca } }).sendMail(mail);
  await expect(sending).rejects.toThrow('certificate has expired');
  await expect(tcpServer).not.toHaveReceivedLine(/^MAIL/);
});

test("pg's upgrade to TLS leads to another host's certificate", async () => {
  tcpServer.expectConnect().expectBytes(hex('00000008 04d2162f')).sendBytes('S');
  tcpServer.startTls({ certificate: 'wrong-host' });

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
