import { tcpServer } from 'jest-environment-tcp';
import { describeFixture, PROCESS_TIMEOUT, runJest, VERSIONS } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

const tcp = { lineEnding: '\n', env: { REDIS_URL: 'redis://{host}:{port}' } };

describe("Jest's features, from a docblock and without injected globals", () => {
  describeFixture('jest-features.js', {
    config: { testEnvironment: 'node', injectGlobals: false, testEnvironmentOptions: { tcp } },
  });
});

test.each(VERSIONS)(
  'on Jest %i, a later file under another environment gets an error, and no variable',
  async (version) => {
    const config = { testEnvironmentOptions: { tcp }, testSequencer: '<rootDir>/in-name-order.js' };
    const run = await runJest(['jest-features.js', 'no-environment.js'], { version, config, args: ['-i'] });
    expect(run).toMatchObject({ numPassedTestSuites: 2, exitCode: 0 });
  },
);

test('a subclass works, a plain file loads no TLS, SSH, XML or worker, and Socket is put back', async () => {
  const { statuses, stderr } = await runJest('subclassed.js', { config: { testEnvironment: '<rootDir>/subclass.js' } });
  expect(Object.values(statuses)).toEqual(['passed']);
  expect(stderr).toContain('After teardown: {"loaded":[],"wrapped":false}');
});

test('the environment is let go of when its file ends', async () => {
  expect(await runJest('one-exchange.js', { args: ['--detectLeaks'] })).toMatchObject({
    numPassedTests: 1,
    exitCode: 0,
  });
});

test.each([
  [{ timeuot: 5 }, 'testEnvironmentOptions.tcp has an unknown option "timeuot". The options are: timeout, port'],
  [
    { timeout: -1 },
    'testEnvironmentOptions.tcp.timeout must be a number of milliseconds from 0 to 2147483647, but got -1',
  ],
  [{ env: { PORT: 1 } }, 'testEnvironmentOptions.tcp.env.PORT must be a string, but got 1'],
])('the options %j are refused', async (options, message) => {
  const { stderr, exitCode } = await runJest('one-exchange.js', {
    config: { testEnvironmentOptions: { tcp: options } },
  });
  expect(stderr).toContain(message);
  expect(exitCode).toBe(1);
});

test('a fixed port that is taken names parallel workers and the cures', async () => {
  const { port } = tcpServer;
  const { stderr } = await runJest('one-exchange.js', { config: { testEnvironmentOptions: { tcp: { port } } } });
  expect(stderr).toMatch(new RegExp(`Port ${port} is already in use.*parallel workers.*--runInBand`));
});

describe('the first device of a process', () => {
  describeFixture('early-ssh-client.js');
});

describe('garbage collection', () => {
  // V8's background compiler keeps alive what the code that it is working on has seen.
  describeFixture('kept-connection.js', { nodeArgs: ['--expose-gc', '--no-concurrent-recompilation'] });
});
