import { join } from 'node:path';
import { PROCESS_TIMEOUT, ROOT, runJest } from '../support/run-jest';

const SUITES = [
  'bytes/{hex,framing}',
  'released/0.1.0/transcript',
  'matchers/*',
  'netconf/device',
  'protocols/{http,redis,smtp,websocket}',
  'rules/{declarations,order,own-acts}',
  'script/*',
  'server/*',
  'situations/*',
  'sweep/*',
  'tls/*',
  'worker/*',
];

test(
  'the tests of the environment pass on Jest 29 too, which then exits by itself',
  async () => {
    const config = {
      rootDir: ROOT,
      modulePathIgnorePatterns: ['<rootDir>/.work/'],
      transform: { '\\.ts$': ['ts-jest', { tsconfig: join(ROOT, 'tsconfig.json') }] },
    };
    const files = SUITES.map((suite) => `__tests__/${suite}.test.ts`);
    const run = await runJest(files, { version: 29, config, args: ['--ci', '--runInBand'] });
    expect(
      run.tests.flatMap(({ fullName, failureMessages }) => failureMessages.map((text) => `${fullName}: ${text}`)),
    ).toEqual([]);
    const skipped = run.tests.filter(({ status }) => status !== 'passed').map(({ fullName }) => fullName);
    expect(skipped.filter((name) => !name.includes('(needs '))).toEqual([]);
    expect(run.exitCode).toBe(0);
    expect(run.numPassedTestSuites).toBeGreaterThanOrEqual(SUITES.length);
  },
  PROCESS_TIMEOUT,
);
