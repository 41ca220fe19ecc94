import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';

export const ROOT = join(__dirname, '..', '..');
export const FIXTURES = join(ROOT, '__tests__', 'e2e', 'fixtures');
export const JESTS = {
  30: join(ROOT, 'node_modules', 'jest', 'bin', 'jest.js'),
  29: join(ROOT, '__tests__', 'jest29', 'node_modules', 'jest', 'bin', 'jest.js'),
};
export const VERSIONS = [30, 29];
/** For a hook or test that waits for another process. It only bounds a hang. */
export const PROCESS_TIMEOUT = 120_000;

/** Runs Jest in a process of its own, which must exit by itself. */
export function runJest(files, { version = 30, config = {}, args = [], env = {}, nodeArgs = [] } = {}) {
  const settings = {
    rootDir: FIXTURES,
    testEnvironment: 'tcp',
    testMatch: [files].flat().map((file) => `<rootDir>/${file}`),
    transform: {},
    ...config,
  };
  const command = [...nodeArgs, JESTS[version], '--json', '--config', JSON.stringify(settings), ...args];
  const variables = { ...process.env, CI: 'false', FORCE_COLOR: '0', JEST_WORKER_ID: undefined, ...env };
  return new Promise<any>((resolve, reject) => {
    const options = { cwd: settings.rootDir, env: variables, maxBuffer: 2 ** 26, timeout: PROCESS_TIMEOUT - 5000 };
    execFile(process.execPath, command, options, (error, stdout, stderr) => {
      if (error?.killed || !stdout.includes('{"num')) return reject(new Error(`Jest did not finish:\n${stderr}`));
      const report = JSON.parse(stdout.slice(stdout.indexOf('{"num')));
      const tests = report.testResults.flatMap((file) => file.assertionResults);
      resolve({
        ...report,
        tests,
        stderr,
        exitCode: error?.code ?? 0,
        test: (title) => tests.find((test) => test.title === title),
        statuses: Object.fromEntries(tests.map((test) => [test.title, test.status])),
      });
    });
  });
}

/** A failure's text without its stack, and without what differs from run to run. */
export function reportOf(failure) {
  return failure
    .replace(/\n\s+at .*/g, '')
    .replace(/\d{6,} more bytes/g, 'N more bytes')
    .replace(/port \d{4,5}/g, 'port N')
    .replace(/127\.0\.0\.1:\d+/g, '127.0.0.1:N')
    .replace(/\n+\S*Hint:\S* the event loop was blocked.*(?=\n\n(\S*Conversation)|$)/g, '');
}

/** The tests of a fixture. One that must fail has a comment `// fails: text` on the line that must be blamed. */
function expectationsIn(file) {
  const expectations = [];
  for (const [index, text] of readFileSync(join(FIXTURES, file), 'utf8').split('\n').entries()) {
    const title = /^\s*test[.\w]*\('(.*?)',/.exec(text)?.[1];
    if (title) expectations.push({ title });
    const cause = /\/\/ fails: (.*)$/.exec(text)?.[1];
    if (cause) Object.assign(expectations.at(-1), { cause, line: index + 1 });
  }
  return expectations;
}

/** Declares a test for each test of a fixture, on each version of Jest. Gives the runs, by version. */
export function describeFixture(file, { snapshots = false, ignoredHandle = null, ...options }: any = {}) {
  const runs = {};
  const expectations = expectationsIn(file);
  const failing = expectations.filter(({ cause }) => cause);
  const passing = expectations.filter(({ cause }) => !cause);

  beforeAll(async () => {
    const args = ['--detectOpenHandles'];
    await Promise.all(
      VERSIONS.map(async (version) => (runs[version] = await runJest(file, { version, args, ...options }))),
    );
  }, PROCESS_TIMEOUT);

  describe.each(VERSIONS)(`${file} on Jest %i`, (version) => {
    test('runs every test, with no stray error and no open handle', () => {
      const { tests, stderr, openHandles } = runs[version];
      expect(stderr).not.toMatch(/Test suite failed to run|Cannot log after|JEST-01/);
      expect(tests).toHaveLength(expectations.length);
      expect(openHandles.filter(({ message }) => message !== ignoredHandle)).toEqual([]);
    });

    for (const { title } of passing) {
      test(`passes: ${title}`, () => {
        expect(runs[version].test(title)).toMatchObject({ failureMessages: [], status: 'passed' });
      });
    }

    for (const { title, cause, line } of failing) {
      test(`fails: ${title}`, () => {
        const { failureMessages } = runs[version].test(title);
        expect(failureMessages).toEqual([expect.any(String)]);
        const message = stripVTControlCharacters(failureMessages[0]);
        expect(message).toContain(cause);
        expect(message.split('\n').find((text) => /^\s+at .*fixtures/.test(text))).toContain(`${file}:${line}:`);
        if (snapshots && version === 30) expect(reportOf(message)).toMatchSnapshot();
      });
    }
  });
  return runs;
}
