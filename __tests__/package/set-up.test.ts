// Follows the manual to the letter, with the tarball in place of the package's name.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SET_UPS } from '../docs/markdown';
import { scratchFolder } from '../support/scratch';
import { installedProject, run, tarball, versionOf } from './support';

const STRICT = { strict: true, skipLibCheck: false, noEmit: true, module: 'node16', target: 'es2022', types: ['node'] };

function follow(blocks, manifest) {
  const project = scratchFolder();
  if (manifest) writeFileSync(join(project, 'package.json'), JSON.stringify(manifest));
  for (const { language, name, code } of blocks) {
    if (name) writeFileSync(join(project, name), code);
    else if (language === 'sh')
      run(project, 'sh', '-c', code.replace(/^(npm install .*)jest-environment-tcp/, `$1${tarball()}`));
  }
  return project;
}

describe.each(SET_UPS)('$page, $title', ({ blocks }) => {
  test('works in an empty folder, and fails a client that is wrong', () => {
    const project = follow(blocks, { private: true });
    const { name, code } = blocks.findLast((block) => block.name);
    const wrong = code
      .replace(/(get|end|send)\('/, "$1('x")
      .replace(/tcpServer.expectConnect\(\).expectLine\('PING'\)/, 'expect(tcpServer).toHaveConnected()');
    writeFileSync(join(project, name), wrong.replace(/toHaveReceived\w+\('\w+'/, '$&, { timeout: 500 }'));
    expect(() => run(project, 'sh', '-c', blocks.at(-1).code)).toThrow(/wrong message|Timed out after|must be awaited/);
  });
});

test('the README works in a project of ES modules', () => {
  expect(() => follow(SET_UPS[0].blocks, { type: 'module' })).not.toThrow();
});

test('the types of every entry resolve with no Jest installed', () => {
  const project = installedProject(versionOf('vitest'), 'typescript@5', '@types/node@20');
  const write = (name, text) => writeFileSync(join(project, name), text);
  const shared = `
    import { createTcpServer, expectTcp } from 'jest-environment-tcp';
    import { describe, it, tcpServer } from 'jest-environment-tcp/node-test';
    import { tcp } from 'jest-environment-tcp/vitest';
    describe('suite', () => it('test', async (t) => {
      t.diagnostic(tcp({ timeout: 1 }).name);
      await expectTcp(tcpServer).not.toHaveConnected({ atLeast: 1 });
      const server = await createTcpServer({ protocol: 'http', path: true });
      server.onFrame({ url: '/' }).reply(({ headers }) => headers.host + server.address.path);
      // @ts-expect-error: a number is no reply in HTTP
      server.onFrame({}).reply(5);
    }));`;
  write('common.cts', shared);
  write('module.mts', shared);
  write('tsconfig.json', JSON.stringify({ compilerOptions: STRICT, files: ['common.cts', 'module.mts'] }));
  expect(run(project, 'npx', 'tsc')).toBe('');

  write(
    'vitest.ts',
    `import { tcpServer } from 'jest-environment-tcp'; import { expect } from 'vitest';
    await expect(tcpServer).not.toHaveReceivedLine(/a/, { times: 1 });
    // @ts-expect-error: a number is no pattern
    await expect(tcpServer).toHaveReceivedLine(5);`,
  );
  const compilerOptions = { ...STRICT, skipLibCheck: true, module: 'esnext', moduleResolution: 'bundler' };
  write('tsconfig.json', JSON.stringify({ compilerOptions, files: ['vitest.ts'] }));
  expect(run(project, 'npx', 'tsc')).toBe('');
});

test.each([
  ['node --test', 'jest-environment-tcp/node-test', "import { it } from 'node:test';"],
  ['npx mocha a.test.mjs', '--require jest-environment-tcp/mocha', ''],
  ['npx vitest run', 'plugins: [tcp()]', "import { it } from 'vitest';"],
])('with no set-up, %s is told what to add', (command, advice, header) => {
  const project = installedProject(versionOf('vitest'), 'mocha');
  writeFileSync(
    join(project, 'a.test.mjs'),
    `${header} import { tcpServer } from 'jest-environment-tcp'; it('a', () => tcpServer.port);`,
  );
  const { status, stdout, stderr } = spawnSync(command, { shell: true, cwd: project, encoding: 'utf8' });
  expect([status, stdout + stderr]).toEqual([1, expect.stringContaining(advice)]);
});

test("under Yarn PnP, Jest's matchers have their types", () => {
  const project = scratchFolder();
  const yarn = (...args) => run(project, 'npx', '--yes', '--package=@yarnpkg/cli-dist@4', 'yarn', ...args);
  const registry = run(project, 'npm', 'config', 'get', 'registry').trim();
  const settings = {
    npmRegistryServer: registry,
    unsafeHttpWhitelist: [new URL(registry).hostname],
    enableImmutableInstalls: false,
  };
  writeFileSync(join(project, '.yarnrc.yml'), JSON.stringify(settings));
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions: { ...STRICT, skipLibCheck: true } }));
  writeFileSync(
    join(project, 'a.ts'),
    `import { expect } from '@jest/globals'; import { tcpServer } from 'jest-environment-tcp'; void expect(tcpServer).toHaveConnected();`,
  );
  yarn(
    'add',
    '--dev',
    `jest-environment-tcp@file:${tarball()}`,
    'jest@30',
    '@jest/globals@30',
    'typescript@5',
    '@types/node@20',
  );
  expect(yarn('tsc')).toBe('');
});
