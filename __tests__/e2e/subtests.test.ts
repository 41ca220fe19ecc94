import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { linkedProject } from '../support/project';
import { PROCESS_TIMEOUT } from '../support/run-jest';

test('under node:test, a failure still ends a test that began with a subtest', () => {
  const file = join(linkedProject(), 'parent.js');
  writeFileSync(
    file,
    `const { tcpServer, test } = require('jest-environment-tcp/node-test');
    test('parent', async (t) => {
      await t.test('child', () => {});
      tcpServer.expectConnect().expectLine('right');
      require('node:net').connect(tcpServer.address).write('wrong\\n');
      await new Promise(() => {});
    });`,
  );
  const options = { encoding: 'utf8', timeout: PROCESS_TIMEOUT } as const;
  const { status, stdout } = spawnSync(process.execPath, ['--test-reporter=tap', file], options);
  expect(stdout).toMatch(/not ok 1 - parent[^]*wrong line[^]*parent\.js:4:/);
  expect(status).toBe(1);
});
