import { protocol, tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import * as http2 from 'node:http2';
import { get, request } from 'node:https';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { createTransport } from 'nodemailer';

test('speaks TLS', async () => {
  tcpServer.configure({ tls: true }).expectConnect().expectLine('PING').sendLine('PONG');

  const socket = connect({ ...tcpServer.address, ca: tcpServer.ca });
  expect(await text(socket.end('PING\n'))).toBe('PONG\r\n');
});

test('shows its certificate, and asks for mqtt', async () => {
  tcpServer.configure({ tls: { requireClientCertificate: true, alpn: ['h2', 'mqtt'] } });
  const connection = tcpServer.expectConnect().expectLine('hello');

  const { key, cert } = await tcpServer.createClientCertificate();
  await text(connect({ ...tcpServer.address, ca: tcpServer.ca, key, cert, ALPNProtocols: ['mqtt'] }).end('hello\n'));
  await connection.join();

  expect(connection.tls).toMatchObject({ alpn: 'mqtt', version: 'TLSv1.3', clientCertificate: expect.any(String) });
});

test('resumes its session', async () => {
  tcpServer.configure({ tls: true }).expectConnect();
  const second = tcpServer.expectConnect().expectLine('again');

  const options = { ...tcpServer.address, ca: tcpServer.ca };
  const [session] = await once(connect(options), 'session');
  connect({ ...options, session }).end('again\n');
  await second.join();

  expect(second.tls?.resumed).toBe(true);
});

test('goes through an HTTPS proxy to an HTTPS server', async () => {
  tcpServer
    .configure({ tls: true })
    .onLine(/^[\w-]+: /)
    .ignore();
  tcpServer
    .expectConnect()
    .expectLine(/^CONNECT shop.test:443 /)
    .expectLine('')
    .sendBytes('HTTP/1.1 200 OK\r\n\r\n');
  tcpServer
    .startTls({ names: ['shop.test'] })
    .expectLine('GET / HTTP/1.1')
    .expectLine('');
  tcpServer.sendBytes('HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nopen');

  const { address, ca } = tcpServer;
  const [, socket] = await once(request({ ...address, ca, method: 'CONNECT', path: 'shop.test:443' }).end(), 'connect');
  const createConnection = () => connect({ socket, ca, servername: 'shop.test' });
  const [response] = await once(get('https://shop.test/', { createConnection }), 'response');
  expect(await text(response)).toBe('open');
});

test("Node's HTTP/2 server is cut in the middle of a response", async () => {
  const real = http2.createServer((_request, response) => response.end('x'.repeat(5000)));
  tcpServer.configure({ tls: { alpn: 'h2' }, delivery: { resetAfterBytes: 2000 } });
  tcpServer.onConnection((connection) => void real.emit('connection', connection.stream()));

  const client = http2.connect(`https://localhost:${tcpServer.port}`, { ca: tcpServer.ca }).on('error', () => {});
  await expect(text(client.request({ ':path': '/' }))).rejects.toThrow('ECONNRESET');
});

test('clear text arrives after STARTTLS, and no mail goes out', async () => {
  tcpServer.configure({ protocol: protocol.smtp({ startTls: true }) });
  tcpServer.expectConnect().expectFrame({ verb: 'MAIL' }).sendBytes('250 forged\r\n', { raw: true });

  const transport = createTransport({ ...tcpServer.address, tls: { ca: tcpServer.ca } });
  await expect(transport.sendMail({ from: 'a@example.com', to: 'b@example.com' })).rejects.toThrow('SSL');
  await expect(tcpServer).not.toHaveReceivedFrame({ from: 'a@example.com' });
});

test('the handshake arrives byte by byte, and TLS ends with no close_notify', async () => {
  tcpServer.configure({ tls: true, delivery: { encrypted: true, chunkSize: 1 } });
  tcpServer.expectConnect().sendBytes('half').disconnect({ closeNotify: false });

  // Node takes that for a clean end, so only the protocol can tell that something is missing.
  expect(await text(connect({ ...tcpServer.address, ca: tcpServer.ca }))).toBe('half');
});
