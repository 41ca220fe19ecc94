// Reports are true, and keep secrets.
import { createTcpServer, framing, tcpServer } from 'jest-environment-tcp';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connected, dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { linkedProject } from '../support/project';
import { PROCESS_TIMEOUT, runJest } from '../support/run-jest';

function reportOn(connection, request, server = tcpServer) {
  const report = failureOf(connection.join());
  dial(server).write(request);
  return report;
}

const asLines = (make) => ({
  decode: (bytes) => (bytes.includes('\n') ? { message: make(String(bytes).trim()), size: bytes.length } : undefined),
  encode: String,
});

test('a report shows every server that the test has used', async () => {
  const second = await createTcpServer();
  await exchange(tcpServer, 'to the first\n');
  const report = await reportOn(second.expectConnect().expectLine('other'), 'to the second\n', second);
  expect(report).toMatch(/to the second.*to the first/s);
});

test('a timeout names the connection that the client is talking on', async () => {
  const report = failureOf(tcpServer.expectConnect().expectLine('PING', { timeout: 100 }).join());
  await connected(tcpServer);
  dial(tcpServer).write('PING\n');
  expect(await report).toContain('talking on another connection, #2');
  tcpServer.expectConnect();
});

test('the hint on the default framing appears for that framing alone', async () => {
  const ask = () => reportOn(tcpServer.expectConnect().expectFrame('x', { timeout: 30 }), 'HELLO\n');
  expect(await ask()).toMatch(/Hint:.*framing/);
  tcpServer.configure({ framing: framing.lengthPrefixed({ size: 2 }) });
  expect(await ask()).not.toMatch(/Hint:.*framing/);
});

test.each([
  ['a Map', (text) => new Map([['user', text]])],
  ['an Error', (text) => new Error(text)],
  ['a BigInt', (text) => ({ id: 7n, text })],
])('a frame that holds %s is compared and shown by its content', async (_, make) => {
  tcpServer.configure({ framing: asLines(make) as any });
  expect(await reportOn(tcpServer.expectConnect().expectFrame(make('admin')), 'guest\n')).toMatch(
    /wrong frame.*admin.*guest/s,
  );
  await expect(tcpServer).toHaveReceivedFrame(/guest/);
});

test("a client's control characters stay text in a diff", async () => {
  const connection = tcpServer.configure({ framing: framing.json() }).expectConnect().expectFrame({ name: 'Ada' });
  const report = await reportOn(connection, `${JSON.stringify({ name: 'Eve\x1b[2J\x07', asymmetricMatch: true })}\n`);
  expect(report).toContain('Eve');
  expect(report).not.toMatch(/\x1b\[2J|\x07/);
});

test(
  'a secret is in no recording, snapshot, capture or report, in any of its usual forms',
  async () => {
    const rootDir = linkedProject();
    const text = String.raw`
      const { createTcpServer } = require('jest-environment-tcp');
      const { exchange } = require(${JSON.stringify(require.resolve('../support/client'))});
      const secret = Buffer.from(process.env.SECRET);
      const forms = [secret, JSON.stringify(String(secret)), encodeURIComponent(secret), secret.toString('base64url'),
        Buffer.from('-'.repeat(43) + secret).toString('base64').replace(/.{76}/, '$&\r\n')];
      test('logs in', async () => {
        const upstream = (await createTcpServer()).onConnection((connection) => void connection.ignoreRest());
        tcpServer.expectConnect();
        await exchange(tcpServer);
        tcpServer.expectConnect().sendLine('BUSY');
        await tcpServer.replay({ upstream, name: 'login', redact: [secret] });
        expect(await exchange(tcpServer)).toBe('BUSY\r\n');
        await exchange(tcpServer, process.env.WHO + ' ' + forms.join(' ') + '\n');
        require('fs').writeFileSync('login.pcap', tcpServer.conversation.toPcap());
        expect(tcpServer.conversation).toMatchSnapshot();
      });`;
    writeFileSync(join(rootDir, 'login.js'), text);
    const SECRET = 'tiger"lily?>>~~&moon/river';
    const run = (WHO) => runJest('login.js', { config: { rootDir }, env: { SECRET, WHO } });
    const [recorded, replayed, departed] = [await run('ada'), await run('ada'), await run('eve')];
    expect([recorded, replayed].map(({ tests }) => tests[0].failureMessages)).toEqual([[], []]);
    const files = ['__recordings__/login.tcp', '__snapshots__/login.js.snap', 'login.pcap'];
    const printed = [departed.stderr, ...files.map((name) => readFileSync(join(rootDir, name), 'latin1'))];
    const base64 = [0, 1, 2].map((shift) => Buffer.from(SECRET.slice(shift, shift + 9)).toString('base64'));
    for (const output of printed) {
      expect(output).toMatch(/ada|eve/);
      expect(['tiger', 'river', ...base64].filter((piece) => output.includes(piece))).toEqual([]);
    }
  },
  PROCESS_TIMEOUT,
);
