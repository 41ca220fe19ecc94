import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { createTransport } from 'nodemailer';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, program } from '../support/needs';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const MAIL = { from: 'a@example.com', to: ['b@example.com', 'c@example.com'], subject: 'Hi', text: 'one\n.\n.two' };
const send = (options = {}, server = tcpServer) => createTransport({ ...server.address, ...options }).sendMail(MAIL);

beforeEach(() => void tcpServer.configure({ protocol: 'smtp' }));

test('nodemailer sends a mail with nothing declared', async () => {
  expect((await send()).accepted).toEqual(MAIL.to);
  await expect(tcpServer).toHaveReceivedFrames([
    { from: MAIL.from, to: MAIL.to, data: /Subject: Hi.*\r\none\r\n\.\r\n\.two/s },
  ]);
});

test('a mail of many lines comes whole and in order', async () => {
  const raw = Array.from({ length: 2000 }, (_, index) => `.${index}\r\n`).join('');
  await createTransport(tcpServer.address).sendMail({ envelope: { from: MAIL.from, to: MAIL.to }, raw });
  await expect(tcpServer).toHaveReceivedFrame({ data: raw });
});

test('a refused recipient is not in the mail', async () => {
  tcpServer.onFrame({ verb: 'RCPT', argument: /b@/ }).reply('550 no such user');
  expect((await send()).rejected).toEqual(['b@example.com']);
  await expect(tcpServer).toHaveReceivedFrame({ to: ['c@example.com'] });
});

test('a script refuses the mail, or the greeting', async () => {
  tcpServer.expectConnect().expectFrame({ from: MAIL.from }).sendFrame('452 full');
  await expect(send()).rejects.toMatchObject({ responseCode: 452 });
  tcpServer.expectConnect().sendFrame('421 busy');
  await expect(send()).rejects.toMatchObject({ responseCode: 421 });
});

describe.each(['PLAIN', 'LOGIN'])('AUTH %s', (authMethod) => {
  test.each([false, true])('after STARTTLS, with worker: %s', async (worker) => {
    const server = await createTcpServer({
      worker,
      protocol: protocol.smtp({ user: 'ada', password: 'hunter2', startTls: true }),
    });
    const as = (pass) =>
      send({ authMethod, auth: { user: 'ada', pass }, requireTLS: true, tls: { ca: server.ca } }, server);
    expect((await as('hunter2')).accepted).toEqual(MAIL.to);
    await expect(as('wrong')).rejects.toMatchObject({ responseCode: 535 });
    await expect(send({ ignoreTLS: true }, server)).rejects.toMatchObject({ responseCode: 530 });
  });
});

test('pipelined commands are answered in order, and only CRLF.CRLF ends a mail', async () => {
  const said = await exchange(
    tcpServer,
    'HELO me\r\nDATA\r\nMAIL FROM:<a>\r\nRCPT TO:<b>\r\nDATA\r\nx\n.\r\nQUIT\r\n.\r\nQUIT\r\n',
  );
  expect(said.match(/^\d+/gm)).toEqual(['220', '250', '503', '250', '250', '354', '250', '221']);
});

test('a wrong mail is shown without the password', async () => {
  const report = failureOf(
    tcpServer
      .expectConnect()
      .expectFrame({ to: ['c'] })
      .join(),
  );
  dial(tcpServer).write(
    'EHLO me\r\nAUTH PLAIN AGEAaHVudGVyMg==\r\nMAIL FROM:<a>\r\nRCPT TO:<b>\r\nDATA\r\nhi\r\n.\r\n',
  );
  expect(await report).toMatchSnapshot();
});

test('bytes that are no command fail at once', async () => {
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write('NOOP\r\n\x16\x03');
  expect(await report).toMatch(/offset 6.*a command/s);
});

test.each(['no code', '250 a\r\n250 forged', '250 a\n250 forged', 250])(
  'the reply %j is an error where it is declared',
  (reply) => {
    expect(() => tcpServer.onFrame({ verb: 'MAIL' }).reply(reply)).toThrow('one status line');
  },
);

describeWith([program('swaks')], 'swaks', () => {
  test(
    'logs in, and sends a mail in a pipeline',
    async () => {
      tcpServer.configure({ timeout: PROCESS_TIMEOUT, protocol: protocol.smtp({ password: 'x' }) });
      const args = `-s 127.0.0.1 -p ${tcpServer.port} -f a@example.com -t b@example.com --helo me --pipeline -au ada -ap x`;
      expect(await runProgram('swaks', args.split(' '))).toMatchObject({ code: 0 });
      await expect(tcpServer).toHaveReceivedFrames([{ from: 'a@example.com', to: ['b@example.com'] }]);
    },
    PROCESS_TIMEOUT,
  );
});
