import { join } from 'node:path';
import { PROCESS_TIMEOUT, runJest } from '../../../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

test("the manual's files in plain JavaScript pass", async () => {
  const rootDir = join(__dirname, 'project');
  const config = { ...jest.requireActual<object>('./project/jest.config.cjs'), rootDir };
  expect(await runJest('*.test.js', { config })).toMatchObject({ numPassedTests: 3, exitCode: 0 });
});
