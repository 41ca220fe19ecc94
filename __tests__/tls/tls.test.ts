import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:tls';
import { issue } from '../../lib/transport/tls/x509';
import { dial, observe } from '../support/client';
import { failureOf } from '../support/failure';

const secure = (server, options = {}) => observe(connect({ ...server.address, ca: server.ca, ...options }));
const selfMade = (role) => issue({ name: 'localhost', role, dnsNames: ['localhost'], validity: [-1, 1] });

test.each(['127.0.0.1', 'localhost'])(
  'a client that trusts server.ca talks to %s, and the log holds plain text',
  async (host) => {
    tcpServer.configure({ tls: true });
    tcpServer.expectConnect().sendLine('hi').expectLine('PING').sendLine('PONG', { chunkSize: 3 }).expectDisconnect();
    const client = secure(tcpServer, { host });
    await client.until('hi');
    await client.end('PING\n').gone;
    expect(client.chunks.map(String)).toEqual(['hi\r\n', 'PON', 'G\r\n']);
    expect(String(tcpServer.conversation)).toMatch(
      /^#1 connected\n#1 TLS started\n#1 server {2}"hi.*PING.*client {2}closed$/s,
    );
  },
);

test('the certificate is for localhost and both loopback addresses', async () => {
  const client = secure(await createTcpServer({ tls: true }));
  await once(client, 'secureConnect');
  expect(client.getPeerCertificate().subjectaltname).toBe(
    'DNS:localhost, IP Address:127.0.0.1, IP Address:0:0:0:0:0:0:0:1',
  );
});

test('connection.tls tells what was agreed', async () => {
  const server = await createTcpServer({
    tls: { alpn: ['h2', 'mqtt'], maxVersion: 'TLSv1.2', requireClientCertificate: true },
  });
  const identity = await server.createClientCertificate();
  const connection = server.expectConnect();
  expect(connection.tls).toBeUndefined();
  secure(server, { ...identity, servername: 'localhost', ALPNProtocols: ['mqtt'] });
  await server.join();
  expect(connection.tls).toStrictEqual({
    servername: 'localhost',
    alpn: 'mqtt',
    version: 'TLSv1.2',
    clientCertificate: expect.any(String),
  });
  expect(new X509Certificate(connection.tls.clientCertificate).raw).toEqual(new X509Certificate(identity.cert).raw);
});

test.each([
  ['expired', 'CERT_HAS_EXPIRED'],
  ['wrong-host', 'ERR_TLS_CERT_ALTNAME_INVALID'],
  ['untrusted', 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'],
] as const)(
  'a client turns down the %s certificate, which fails no step that does not need it',
  async (certificate, code) => {
    tcpServer.configure({ tls: { certificate } }).expectConnect().expectDisconnect();
    const client = secure(tcpServer);
    await client.gone;
    expect(client.failure.code).toBe(code);
  },
);

test.each([
  ['no version in common', { minVersion: 'TLSv1.3' }, () => ({ maxVersion: 'TLSv1.2' }), /unsupported protocol/],
  [
    'a certificate from elsewhere',
    { requireClientCertificate: true },
    () => selfMade('client'),
    /not from createClientCertificate/,
  ],
])('%s is an event in the log, and no byte gets through', async (_, tls: any, options, reason) => {
  tcpServer.configure({ tls }).onLine('PING').reply('PONG');
  const client = secure(tcpServer, options());
  client.write('PING\n');
  await client.gone;
  await expect(tcpServer).not.toHaveReceivedBytes('PING');
  expect(tcpServer.conversation.events.filter(({ type }) => type === 'tls-failed')).toMatchObject([
    { text: expect.stringMatching(reason) },
  ]);
});

test('a certificate of your own is served, and must match its key', async () => {
  const { key, cert } = selfMade('server');
  const client = secure(await createTcpServer({ tls: { certificate: { key: Buffer.from(key), cert } } }), {
    rejectUnauthorized: false,
  });
  await once(client, 'secureConnect');
  expect(client.getPeerCertificate().raw).toEqual(new X509Certificate(cert).raw);
  expect(() => tcpServer.configure({ tls: { certificate: { key: selfMade('server').key, cert } } })).toThrow(
    'key does not match',
  );
  expect(() => tcpServer.configure({ tls: { certificate: { key: 'no', cert } } })).toThrow('key cannot be read as PEM');
  expect(() => tcpServer.startTls({ minVersion: 'TLSv1.3', maxVersion: 'TLSv1.2' })).toThrow('is above');
});

test.each([0, 5])('startTls upgrades a connection, also if the hello comes %i ms before the step', async (delay) => {
  const connection = tcpServer.expectConnect().expectLine('STARTTLS').sendLine('220');
  (delay ? connection.wait(delay) : connection).startTls().expectLine('secret').sendLine('ok').expectDisconnect();
  const socket = dial(tcpServer);
  socket.write('STARTTLS\n');
  await socket.until('220');
  const client = secure(tcpServer, { socket });
  client.write('secret\n');
  await client.until('ok');
  await client.end().gone;
  expect(String(tcpServer.conversation.received)).toBe('STARTTLS\nsecret\n');
});

test('startTls passes when the client turns down a bad certificate, and fails when it turns down a good one', async () => {
  const refused = tcpServer.expectConnect().startTls({ certificate: 'expired', maxVersion: 'TLSv1.3' });
  await secure(tcpServer).gone;
  await refused.join();
  const failure = failureOf(tcpServer.expectConnect().startTls({ minVersion: 'TLSv1.3' }).join());
  secure(tcpServer, { maxVersion: 'TLSv1.2' });
  expect(await failure).toContain('The TLS handshake failed at step 1, startTls');
});

test('a reset under TLS reaches the client after the data', async () => {
  tcpServer.configure({ tls: true }).expectConnect().sendBytes('half').sendReset();
  const client = secure(tcpServer);
  await client.gone;
  expect([client.text(), client.failure?.code]).toEqual(['half', 'ECONNRESET']);
});

test('not sees bytes that wait behind the handshake', async () => {
  tcpServer.configure({ tls: true });
  secure(tcpServer).write('early');
  await expect(expect(tcpServer).not.toHaveReceivedBytes('early')).rejects.toThrow('expects it not to');
});

test('a client that never says hello times the step out', async () => {
  tcpServer.configure({ tls: true });
  await once(dial(tcpServer), 'connect');
  const failure = failureOf(tcpServer.expectConnect().expectLine('a', { timeout: 20 }).join());
  expect(await failure).toContain('waiting for the TLS handshake at step 1');
});
