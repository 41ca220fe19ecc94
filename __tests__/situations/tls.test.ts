import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import { connected, exchange, observe } from '../support/client';
import { describeWith, pythonWith } from '../support/needs';
import { runProgram } from '../support/system';

const secure = (server, options = {}) => observe(connect({ ...server.address, ca: server.ca, ...options }));

describe.each([false, true])('with worker: %s', (worker) => {
  test('a certificate is for the further names, and no others', async () => {
    const server = await createTcpServer({ worker, tls: { names: ['db.test', '*.cluster.test'] } });
    for (const servername of ['db.test', 'a.cluster.test', 'localhost'])
      await once(secure(server, { servername }), 'secureConnect');
    await expect(once(secure(server, { servername: 'other.test' }), 'secureConnect')).rejects.toThrow('altnames');
  });

  test.each(['TLSv1.2', 'TLSv1.3'])('a session with a client certificate is resumed in %s', async (maxVersion) => {
    const server = await createTcpServer({ worker, tls: { requireClientCertificate: true } });
    const identity = await server.createClientCertificate();
    expect(new X509Certificate(identity.cert).subjectAltName).toBe('DNS:client.test');
    const [first, second] = [1, 2].map(() => server.expectConnect().sendLine('hi'));
    const [session] = await once(secure(server, { ...identity, maxVersion }), 'session');
    await secure(server, { ...identity, maxVersion, session }).until('hi');
    await server.join();
    expect([first.tls.resumed, second.tls.resumed]).toEqual([false, true]);
  });

  test('TLS starts inside TLS', async () => {
    const server = await createTcpServer({ worker, tls: true });
    server
      .expectConnect()
      .expectLine('CONNECT')
      .sendLine('OK')
      .startTls({ names: ['inner.test'] })
      .expectLine('a')
      .sendLine('b')
      .expectDisconnect();
    const outer = connect({ ...server.address, ca: server.ca });
    outer.write('CONNECT\n');
    await once(outer, 'data');
    const inner = observe(connect({ socket: outer, servername: 'inner.test', ca: server.ca }));
    inner.write('a\n');
    await inner.until('b');
    await inner.end().gone;
  });

  test('raw bytes break the session of a sound client', async () => {
    const server = await createTcpServer({ worker, tls: true });
    server.expectConnect().expectLine('a').sendBytes('250 forged\r\n', { raw: true });
    const socket = secure(server);
    socket.write('a\n');
    const [error] = await once(socket, 'error');
    expect([socket.text(), error.code]).toEqual(['', expect.stringMatching(/^ERR_SSL/)]);
    expect(String(server.conversation)).toContain('unencrypted');
  });

  test('a handshake arrives byte by byte', async () => {
    const server = await createTcpServer({ worker, tls: true, delivery: { encrypted: true, chunkSize: 1 } });
    server.expectConnect().expectLine('a').sendLine('b');
    const sizes = new Set();
    const plain = (await connected(server)).on('data', ({ length }) => sizes.add(length));
    const socket = Duplex.from({ readable: plain, writable: plain }).on('error', () => {});
    const client = observe(connect({ socket, servername: 'localhost', ca: server.ca }));
    client.write('a\n');
    expect(await client.until('b\r\n')).toBe('b\r\n');
    // A client on another thread may find several bytes at once.
    expect(worker ? [...sizes].includes(1) : [...sizes].join()).toBe(worker ? true : '1');
  });
});

test('raw bytes without TLS go out as they are', async () => {
  tcpServer.expectConnect().sendBytes('a', { raw: true });
  expect(await exchange(tcpServer)).toBe('a');
});

const python = pythonWith('ssl');

describeWith([python], 'a client that insists on close_notify', () => {
  test.each([
    [true, 'clean'],
    [false, 'cut'],
  ])(
    'with closeNotify: %s, it finds the end %s',
    async (closeNotify, found) => {
      tcpServer.configure({ tls: true, timeout: 60_000 }).expectConnect().sendBytes('x').disconnect({ closeNotify });
      const program = `
import os, socket, ssl
context = ssl.create_default_context(cadata=os.environ["CA"])
context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
client = context.wrap_socket(socket.create_connection(("127.0.0.1", ${tcpServer.port})), server_hostname="localhost", suppress_ragged_eofs=False)
try:
    while client.recv(1): pass
    print("clean")
except ssl.SSLError: print("cut")`;
      expect(await runProgram(python.path, ['-c', program], { CA: tcpServer.ca })).toEqual({
        code: 0,
        output: `${found}\n`,
      });
    },
    60_000,
  );
});
