import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { createTransport } from 'nodemailer';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';

const lines = (...all) => all.map((line) => `${line}\r\n`).join('');
const codesOf = async (...all) =>
  (await exchange(tcpServer, lines(...all)))
    .match(/^\d+(?= )/gm)
    .slice(1)
    .join(' ');
const [HELLO, MAIL, RCPT] = ['EHLO shop', 'MAIL FROM:<shop@example.com>', 'RCPT TO:<ada@example.com>'];
const UP_TO_DATA = [HELLO, MAIL, RCPT, 'DATA'];

beforeEach(() => void tcpServer.configure({ protocol: 'smtp' }));

/** The report of a test in which the client sends this, and never the mail that the script waits for. */
function reportOf(request) {
  const report = failureOf(tcpServer.expectConnect().expectFrame({ from: 'never' }).join());
  dial(tcpServer).end(request);
  return report;
}

describe('a decoded mail', () => {
  const content = Buffer.of(0, 0xff, 0x80);
  const mail = {
    from: 'shop@example.com',
    to: 'ada@example.com',
    subject: 'Grüße aus 東京',
    text: 'Schön.',
    html: '<p>Schön.</p>',
    headers: { 'X-Order': '7' },
    attachments: [{ filename: 'reçu.pdf', content }],
  };

  test.each([false, true])('of nodemailer is matched by its parts, with worker: %s', async (worker) => {
    const server = await createTcpServer({ worker, protocol: 'smtp' });
    server.onFrame({ subject: /東京/ }).reply('250 found');
    expect((await createTransport(server.address).sendMail(mail)).response).toBe('250 found');
    await expect(server).toHaveReceivedFrame({
      subject: mail.subject,
      text: /^Schön\.\n?$/,
      html: /^<p>Schön\.<\/p>\n?$/,
      headers: { 'X-Order': 7, subject: mail.subject },
      attachments: [{ filename: 'reçu.pdf', contentType: 'application/pdf', content }],
    });
    await expect(server).not.toHaveReceivedFrame({ subject: 'Grüße' });
  });

  test('in Latin-1 keeps its letters under fake timers, and toEqual sees only the three fields', async () => {
    const data = 'Content-Type: text/plain; charset=iso-8859-1\r\n\r\ncafé\r\n';
    let got;
    tcpServer.onFrame({ data: /café/ }).reply((received) => {
      got = received;
      return '250 OK';
    });
    await exchange(tcpServer, Buffer.from(`${lines(...UP_TO_DATA)}${data}.\r\n`, 'latin1'));
    jest.useFakeTimers();
    const { text } = got;
    jest.useRealTimers();
    expect(text).toBe('café\n');
    expect(got).toEqual({ from: 'shop@example.com', to: ['ada@example.com'], data });
  });

  test.each([false, true])('that cannot be parsed does not let .not pass, with worker: %s', async (worker) => {
    const server = await createTcpServer({ worker, protocol: 'smtp' });
    const levels = Array.from(
      { length: 300 },
      (_, at) => `Content-Type: multipart/mixed; boundary=b${at}\r\n\r\n--b${at}`,
    );
    await exchange(server, lines(...UP_TO_DATA, ...levels, '.'));
    await expect(server).toHaveReceivedFrame({ from: 'shop@example.com' });
    const check = async () => expect(server).not.toHaveReceivedFrame({ subject: 'Hi' });
    await expect(check()).rejects.toThrow('the mail cannot be parsed as MIME');
  });
});

test.each([
  [[MAIL], 'the mail server answers MAIL with 503 5.5.1 Send HELO or EHLO first'],
  [[HELLO, 'MAIL FROM:shop@example.com'], '501 5.1.7 Bad sender address syntax'],
  [[HELLO, `${MAIL} SIZE=big`], '501 5.5.4 Bad SIZE parameter syntax'],
  [[HELLO, `${MAIL} FAST`], '555 5.5.4 Unsupported option: FAST'],
  [[HELLO, MAIL, `${RCPT},<eve@example.com>`], '501 5.1.3 Bad recipient address syntax'],
  [[HELLO, 'AUTH PLAIN shop:secret'], 'the response is not base64'],
  [[HELLO, 'STARTTLS'], '502 5.5.1 STARTTLS was not offered'],
  [['GET / HTTP/1.1'], 'an SMTP client does not speak HTTP'],
])('the report names the mistake in %j', async (commands, text) => {
  expect(await reportOf(lines(...commands))).toContain(text);
});

test('a stub cannot hide a mistake, but answers what follows its own refusal', async () => {
  tcpServer.onFrame({ verb: 'MAIL' }).reply('451 later');
  tcpServer.onFrame({ verb: 'RCPT' }).reply('452 later');
  expect(await codesOf(MAIL, HELLO, RCPT, MAIL, RCPT)).toBe('503 250 503 451 452');
});

test('what a stub offers in answer to EHLO can be used', async () => {
  tcpServer.onFrame({ verb: 'EHLO' }).reply(['250 mail', '250 STARTTLS', '250 REQUIRETLS']);
  expect(await codesOf(HELLO, `${MAIL} REQUIRETLS`)).toBe('250 250');
  const transport = createTransport({ ...tcpServer.address, requireTLS: true, tls: { ca: tcpServer.ca } });
  expect((await transport.sendMail({ from: 'a@a.test', to: 'b@b.test' })).accepted).toEqual(['b@b.test']);
});

test('a client may give up a mail by closing', async () => {
  expect(await codesOf(...UP_TO_DATA, 'Subject: Hi')).toBe('250 250 250 354');
  await expect(tcpServer).toHaveDisconnected();
});

test('one reply can be several', async () => {
  tcpServer.onFrame({ verb: 'NOOP' }).reply(protocol.many(['250 OK', '421 bye']));
  expect(await codesOf('NOOP')).toBe('250 421');
});

const SECRET = btoa('\0ada\0tangerine');

test.each([
  lines('AUTH PLAIN', SECRET),
  lines('AUTH LOGIN', btoa('ada'), SECRET),
  lines(HELLO, SECRET),
  lines(HELLO, `AUHT PLAIN ${SECRET}`),
  lines(HELLO, `AUTH PLAIN ${SECRET}\0`),
  lines(HELLO, `AUTH:PLAIN ${SECRET}`),
  lines(HELLO, 'AUTH PLAIN') + SECRET,
])('the password in %j is not shown', async (request) => {
  const shown = `${await reportOf(request)}${tcpServer.conversation}`;
  expect(shown.toUpperCase()).not.toContain(SECRET.slice(6, 14).toUpperCase());
});
