import { framing, hex, tcpServer } from 'jest-environment-tcp';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { createTransport } from 'nodemailer';
import { Client } from 'pg';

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

test('nodemailer sends its mail after STARTTLS', async () => {
  const connection = tcpServer.expectConnect().sendLine('220 ready');
  connection.expectLine(/^EHLO/).sendLine('250-mail.example.com').sendLine('250 STARTTLS');
  connection.expectLine('STARTTLS').sendLine('220 go ahead').startTls().ignoreRest();
  tcpServer.onLine(/^(EHLO|MAIL|RCPT|\.$)/).reply('250 OK');
  tcpServer.onLine('DATA').reply('354 go ahead');

  const transport = createTransport({ ...tcpServer.address, tls: { ca: tcpServer.ca } });
  await transport.sendMail({ from: 'shop@example.com', to: 'buyer@example.com', text: 'It has shipped.' });

  expect(String(tcpServer.conversation)).toMatch(/TLS started.*MAIL FROM/s);
});

test('pg upgrades before it logs in', async () => {
  tcpServer
    .expectConnect()
    .useFraming(framing.lengthPrefixed({ adjust: -4 }))
    .expectFrame(hex('04d2162f')) // SSLRequest
    .sendBytes('S')
    .startTls()
    .expectFrame(/user\0app\0/)
    .sendBytes(hex('52 00000008 00000000  5a 00000005 49')) // AuthenticationOk, ReadyForQuery
    .ignoreRest();

  const client = new Client({ ...tcpServer.address, user: 'app', ssl: { ca: tcpServer.ca } });
  await client.connect();
  await client.end();
  await expect(tcpServer).toHaveDisconnected();
});
