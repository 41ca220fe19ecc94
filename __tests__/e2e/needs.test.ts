// The suite's own rule: a test that lacks a program is skipped and says so, unless skipping is forbidden.
import { join } from 'node:path';
import { PROCESS_TIMEOUT, ROOT, runJest } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';

jest.setTimeout(PROCESS_TIMEOUT);

function runWithNoPrograms(TCP_SKIP_NOTHING) {
  const config = {
    rootDir: ROOT,
    modulePathIgnorePatterns: ['<rootDir>/.work/'],
    transform: { '\\.ts$': ['ts-jest', { tsconfig: join(ROOT, 'tsconfig.json') }] },
  };
  const env = { PATH: join(scratchFolder(), 'bin'), TCP_SKIP_NOTHING };
  return runJest('__tests__/recording/real-servers.test.ts', { config, env });
}

test('with no programs on the PATH, their tests are skipped and name them', async () => {
  const run = await runWithNoPrograms(undefined);
  expect(run).toMatchObject({ exitCode: 0, numPendingTests: 2 });
  expect(run.stderr).toContain('Skipped: recording a real Redis (needs redis-server)');
  expect(run.stderr).toContain('Skipped: recording a real PostgreSQL (needs initdb, pg_ctl)');
});

test('under TCP_SKIP_NOTHING, a missing program fails the file', async () => {
  const run = await runWithNoPrograms('true');
  expect(run.exitCode).toBe(1);
  expect(run.stderr).toContain('this cannot run: recording a real Redis (needs redis-server)');
});
