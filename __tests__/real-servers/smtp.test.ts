import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { createInterface } from 'node:readline';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith } from '../support/needs';
import { PASSWORD, realServer } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { smtpDifferences } from './differences';
import { POSTFIX, startPostfix, USER } from './postfix';
import { conversations, ENVELOPES, HELLO, LOG_IN, LOG_INS, MAIL } from './smtp-conversations';

/** The code of each reply, with the enhanced code of an error. A 354 is followed by a mail of 8-bit bytes. */
async function codesOf(server, commands) {
  const socket = dial(server);
  const lines = createInterface({ input: socket, crlfDelay: Infinity })[Symbol.asyncIterator]();
  async function nextCode() {
    const { value = 'closed' } = await lines.next();
    return value[3] === '-' ? nextCode() : (/^[45]\d\d \d\.\d\.\d|^\d+/.exec(value)?.[0] ?? value);
  }
  const codes = [await nextCode()];
  for (const command of [...commands, 'QUIT']) {
    socket.write(`${command}\r\n`);
    codes.push(await nextCode());
    if (codes.at(-1) !== '354') continue;
    socket.write('Subject: Hi\r\n\r\ncaf\xe9\r\n..\r\n.\r\n', 'latin1');
    codes.push(await nextCode());
  }
  // A server that waits for a response of AUTH takes QUIT for one.
  await socket.end().gone;
  return codes.slice(0, -1);
}

describeWith(POSTFIX, 'beside a real Postfix', () => {
  const real = { address: realServer(startPostfix) };
  beforeEach(() => void tcpServer.configure({ protocol: protocol.smtp({ user: USER, password: PASSWORD }) }));

  test.each([
    ['addresses and parameters', ENVELOPES],
    ['log-ins', LOG_INS],
    ['commands in and out of order', conversations(80)],
  ])(
    '%s get the same codes',
    async (_, all) => {
      const differences = [];
      for (const commands of all) {
        const [ours, theirs] = [await codesOf(tcpServer, commands), await codesOf(real, commands)];
        if (ours.join() !== theirs.join()) differences.push(`${commands.join(' | ')}: ${ours} against ${theirs}`);
      }
      expect(differences).toEqual([]);
    },
    PROCESS_TIMEOUT,
  );

  describe('the chosen differences', () => {
    const lastCode = async (server, commands) => (await codesOf(server, commands)).at(-1);

    test.each([
      [smtpDifferences.help, ['HELP'], '250', '500 5.5.2'],
      [smtpDifferences.logInRequired, [HELLO, MAIL], '530 5.7.0', '250'],
      [smtpDifferences.doubledBrackets, [HELLO, LOG_IN, 'MAIL FROM:<<a@b.test>>'], '501 5.1.7', '250'],
    ])('%s', async (_, commands, ours, theirs) => {
      expect([await lastCode(tcpServer, commands), await lastCode(real, commands)]).toEqual([ours, theirs]);
    });

    test(`${smtpDifferences.anyLogIn}`, async () => {
      const commands = [HELLO, 'AUTH XOAUTH2 YQ=='];
      const open = await createTcpServer({ protocol: 'smtp' });
      expect([await lastCode(open, commands), await lastCode(real, commands)]).toEqual(['235', '535 5.7.8']);
    });

    test(`${smtpDifferences.notACommand}`, async () => {
      expect(await lastCode(real, [''])).toBe('500 5.5.2');
      const failure = failureOf(tcpServer.expectConnect().expectDisconnect().join());
      dial(tcpServer).write('\r\n');
      expect(await failure).toContain('a command, such as');
    });
  });
});
