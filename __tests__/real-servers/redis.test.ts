import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith } from '../support/needs';
import { PASSWORD, realServer, REDIS, startRedis } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { redisDifferences } from './differences';
import { asArray, conversations, inlineArguments, MALFORMED, WRONG } from './redis-conversations';

const LOG_IN = `AUTH ${PASSWORD}\r\n`;
const steady = (text) => text.replace(/\$\d+\r\n\d+\.\d+\.\d+/g, 'version').replace(/(id\r\n:)\d+/g, '$1');

describeWith(REDIS, 'beside a real Redis', () => {
  const real = { address: realServer(startRedis) };
  beforeEach(() => void tcpServer.configure({ protocol: protocol.redis({ password: PASSWORD }) }));

  /** What the server says until it closes. Our side stays open, since Redis drops its output when a client leaves. */
  async function answerOf(server, request) {
    const socket = dial(server);
    socket.write(`${request}QUIT\r\n`);
    await socket.gone;
    return steady(socket.text());
  }

  /** Our answer to bytes that must fail the test. */
  async function refusalOf(request) {
    const server = await createTcpServer({ protocol: 'redis' });
    const failure = failureOf(server.expectConnect().expectDisconnect().join());
    const answer = await exchange(server, request);
    expect(await failure).toMatch(/offset/);
    return answer;
  }

  async function expectSameAnswer(request, theirs?) {
    const answer = await answerOf(tcpServer, request);
    expect({ request, answer }).toEqual({ request, answer: theirs ?? (await answerOf(real, request)) });
  }

  test.each(WRONG)('%s gets the same error, alone and in a transaction', async (line) => {
    expect(await answerOf(real, LOG_IN + asArray(line))).toMatch(/^-/m);
    await expectSameAnswer(LOG_IN + asArray(line));
    await expectSameAnswer(LOG_IN + ['MULTI', 'PING', line, 'EXEC'].map(asArray).join(''));
  });

  test(
    'generated conversations get the same bytes',
    async () => {
      expect.hasAssertions();
      for (const lines of conversations(300)) await expectSameAnswer(lines.map(asArray).join(''));
    },
    PROCESS_TIMEOUT,
  );

  test.each([
    '*0\r\n*-1\r\n*-7\r\n\r\n \t\r\nPING\n',
    'CLIENT REPLY OFF\r\nPING a\r\nSELECT x\r\nCLIENT REPLY ON\r\nCLIENT REPLY SKIP\r\nPING b\r\nPING c\r\n',
    'CLIENT REPLY OFF\r\nRESET\r\n',
    'MULTI\r\nSUBSCRIBE a\r\nEXEC\r\nPING\r\n',
  ])('%j gets the same bytes', async (request) => {
    expect.hasAssertions();
    await expectSameAnswer(LOG_IN + request);
  });

  test(
    'inline commands are split into the same words',
    async () => {
      for (const text of inlineArguments(200)) {
        const request = `${LOG_IN}PING ${text}\r\n`;
        const theirs = await answerOf(real, request);
        if (!theirs.includes('Protocol error')) await expectSameAnswer(request, theirs);
        else expect([text, await refusalOf(request)]).toEqual([text, theirs]);
      }
    },
    PROCESS_TIMEOUT,
  );

  test.each(MALFORMED)('%j gets the same error, and fails the test', async (bytes) => {
    expect(await refusalOf(LOG_IN + bytes)).toBe(await answerOf(real, LOG_IN + bytes));
  });

  describe('the chosen differences', () => {
    test(`${redisDifferences.newerSubcommands}`, async () => {
      expect(await answerOf(tcpServer, `${LOG_IN}CLIENT SETINFO lib-name a\r\n`)).toBe('+OK\r\n'.repeat(3));
    });

    test(`${redisDifferences.noCommandTable}`, async () => {
      tcpServer.onFrame(['GET']).reply(null);
      const request = `${LOG_IN}COMMAND COUNT\r\nGET\r\n`;
      expect(await answerOf(tcpServer, request)).toContain(':0\r\n$-1');
      expect(await answerOf(real, request)).toMatch(/:[1-9]\d+\r\n-ERR wrong number/);
    });

    test(`${redisDifferences.anyLogIn}`, async () => {
      expect(await answerOf(await createTcpServer({ protocol: 'redis' }), 'AUTH any\r\n')).toBe('+OK\r\n+OK\r\n');
    });

    test.each([
      [redisDifferences.endOfBulk, '*1\r\n$4\r\nPINGxx', '+PONG'],
      [redisDifferences.inlineStart, '?\r\n', '-ERR unknown command'],
    ])('%s', async (_, bytes, theirs) => {
      expect(await answerOf(real, LOG_IN + bytes)).toContain(theirs);
      expect(await refusalOf(bytes)).toBe('');
    });
  });
});
