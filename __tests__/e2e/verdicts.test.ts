import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { linkedProject } from '../support/project';
import { reservePort } from '../support/real-servers';
import { describeFixture, PROCESS_TIMEOUT, runJest, VERSIONS } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

describeFixture('wrong-verdicts.js');

/** Runs these texts as test files, in one process. */
function runFiles(texts, { config = {}, others = {}, ...options }: any = {}) {
  const rootDir = linkedProject('jest-environment-jsdom');
  texts.forEach((text, at) => writeFileSync(join(rootDir, `${at}.test.js`), `const net = require('net');${text}`));
  for (const [name, text] of Object.entries<string>(others)) writeFileSync(join(rootDir, name), text);
  return runJest('*.test.js', { config: { rootDir, ...config }, args: ['-i'], ...options });
}

const statusesOf = ({ tests }) => tests.map(({ status }) => status);
const WRONG = `tcpServer.expectConnect().expectLine('right'); net.connect(tcpServer.address).end('wrong\\n');`;

describe.each(VERSIONS)('on Jest %i', (version) => {
  test('a concurrent test that fails at its last join does not pass by being retried', async () => {
    const text = `jest.retryTimes(1); test.concurrent('wrong', async () => {
      const tcpServer = await require('jest-environment-tcp').createTcpServer(); ${WRONG} });`;
    expect(statusesOf(await runFiles([text], { version }))).toEqual(['failed']);
  });

  test('test.failing does not hide a set-up that has failed', async () => {
    const text = `beforeAll(() => { ${WRONG} }); test.failing('known', () => { throw new Error(); });`;
    expect(statusesOf(await runFiles([text], { version }))).toEqual(['failed']);
  });

  test('an async generator gets a verdict', async () => {
    const run = await runFiles([`test('generator', async function* () { yield; }); test('next', () => {});`], {
      version,
    });
    expect(run.statuses.next).toBe('passed');
  });

  test('automock leaves the package alone', async () => {
    const text = `test('wrong', () => { const { tcpServer } = require('jest-environment-tcp'); ${WRONG} });`;
    const run = await runFiles([text], { version, config: { automock: true } });
    expect(run.test('wrong').failureMessages).toEqual([expect.stringContaining('wrong line')]);
  });

  test('a subclass that keeps the events to itself is an error', async () => {
    const others = {
      'deaf.js': `module.exports = class Deaf extends require('jest-environment-tcp').TestEnvironment { handleTestEvent() {} }`,
    };
    const run = await runFiles([`test('wrong', () => { ${WRONG} });`], {
      version,
      others,
      config: { testEnvironment: './deaf.js' },
    });
    expect(run.stderr).toContain('Deaf overrides handleTestEvent');
    expect(run).toMatchObject({ exitCode: 1, numPassedTests: 0 });
  });
});

test("a file that is retried whole starts its set-up's script afresh", async () => {
  const text = `jest.retryTimes(1, { entireDescribe: true }); let attempts = 0;
    beforeAll(() => { tcpServer.expectConnect().expectLine('2'); net.connect(tcpServer.address).end(++attempts + '\\n'); });
    test('second time', () => {});`;
  expect(statusesOf(await runFiles([text]))).toEqual(['passed']);
});

test("fetch's pool does not carry a connection into the next file on a fixed port", async () => {
  const text = `test('fetches', async () => { tcpServer.configure({ protocol: 'http' }).onFrame({}).reply('ok');
    expect(await (await fetch('http://127.0.0.1:' + tcpServer.port)).text()).toBe('ok'); });`;
  const config = { testEnvironmentOptions: { tcp: { port: await reservePort() } } };
  expect(statusesOf(await runFiles([text, text], { config }))).toEqual(['passed', 'passed']);
});

describe('under jsdom', () => {
  test('the package gives the set-up advice', async () => {
    const text = `test('advice', () => expect(() => require('jest-environment-tcp').tcpServer.port).toThrow(/testEnvironment: 'tcp'.*withTcp/));`;
    const run = await runFiles([text], { config: { testEnvironment: 'jsdom' } });
    expect(run.test('advice')?.failureMessages ?? run.stderr).toEqual([]);
  });

  test("withTcp serves jsdom's WebSocket, and fails a wrong client", async () => {
    const others = {
      'both.js': `module.exports = require('jest-environment-tcp').withTcp(require('jest-environment-jsdom').TestEnvironment)`,
    };
    const text = `const { tcpServer } = require('jest-environment-tcp');
      test('sound', async () => {
        tcpServer.configure({ protocol: 'websocket' }).onFrame(new Uint8Array([1])).reply('hi');
        const socket = new window.WebSocket('ws://127.0.0.1:' + tcpServer.port);
        socket.onopen = () => socket.send(new Uint8Array([1]));
        expect((await new Promise((resolve) => (socket.onmessage = resolve))).data).toBe('hi');
        await new Promise((resolve) => ((socket.onclose = resolve), socket.close()));
        await expect(tcpServer).toHaveConnected();
      });
      test('wrong', () => { ${WRONG} });`;
    const run = await runFiles([text], { others, config: { testEnvironment: './both.js' } });
    expect(run.tests.map(({ failureMessages }) => failureMessages)).toEqual([
      [],
      [expect.stringContaining('wrong line')],
    ]);
  });
});
