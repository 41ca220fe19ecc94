// How each runner is installed and run, and the first line that gives a file of behaviours its names under that runner.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { versionOf } from '../support';

const OURS = '{ tcpServer, createTcpServer, expectTcp, protocol }';
const SHARED = "const net = require('node:net'); const { once } = require('node:events');";
const REQUIRE = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
const OPTIONS = { lineEnding: '\n', env: { SERVICE: '{host}:{port}' } };
const CONFIGURE = `require('jest-environment-tcp').configureTcp(${JSON.stringify(OPTIONS)});`;

const jestStyle = (text) =>
  JSON.parse(text).testResults.flatMap(({ assertionResults, message }) => [
    ...assertionResults.map(({ title, status, failureMessages }) => ({
      title,
      status: status === 'pending' ? 'skipped' : status,
      errors: status === 'failed' ? failureMessages : [],
    })),
    ...(assertionResults.length === 0 ? [{ title: 'the file', status: 'failed', errors: [message] }] : []),
  ]);

const onJest = (version) => ({
  name: `Jest ${version}`,
  packages: [`jest@${version}`],
  extension: 'js',
  files: {
    'jest.config.json': JSON.stringify({
      testEnvironment: 'tcp',
      transform: {},
      testEnvironmentOptions: { tcp: OPTIONS },
    }),
  },
  header: `const ${OURS} = require('jest-environment-tcp'); ${SHARED} const check = expect, clock = { fake: () => jest.useFakeTimers(), restore: () => jest.useRealTimers() }, together = (declare) => describe('together', () => declare(test.concurrent)), retried = (declare) => describe('retried', () => { jest.retryTimes(1); declare(); });`,
  args: (files, { update, ci }) => [
    'node_modules/jest/bin/jest.js',
    '--json',
    '--outputFile=out.json',
    `--ci=${!!ci}`,
    ...(update ? ['-u'] : []),
    ...files,
  ],
  read: jestStyle,
  snapshots: true,
});

const vitest = (name, settings, packages = []) => ({
  name,
  packages: [versionOf('vitest'), ...packages],
  extension: 'mjs',
  files: {
    'vitest.config.mjs': `import { tcp } from 'jest-environment-tcp/vitest'; export default { plugins: [tcp(${JSON.stringify(OPTIONS)})], test: ${JSON.stringify(settings)} };`,
  },
  header: `import ${OURS} from 'jest-environment-tcp'; import { test, describe, beforeAll, afterAll, beforeEach, afterEach, expect, vi } from 'vitest'; ${REQUIRE} ${SHARED} const check = expect, clock = { fake: () => vi.useFakeTimers(), restore: () => vi.useRealTimers() }, together = (declare) => describe('together', () => declare(test.concurrent)), retried = (declare) => describe('retried', { retry: 1 }, declare);`,
  args: (files, { update }) => [
    'node_modules/vitest/vitest.mjs',
    'run',
    '--reporter=json',
    '--outputFile=out.json',
    ...files,
    ...(update ? ['-u'] : []),
  ],
  read: jestStyle,
  snapshots: true,
});

const NODE_NAMES = `${OURS.slice(0, -1)}, test, describe, before, after, beforeEach, afterEach, mock }`;
const nodeTest = (extension) => ({
  name: `node:test in a .${extension} file`,
  packages: [],
  extension,
  header: `${extension === 'js' ? `const ${NODE_NAMES} = require('jest-environment-tcp/node-test');` : `import ${NODE_NAMES} from 'jest-environment-tcp/node-test'; ${REQUIRE}`} ${SHARED} ${CONFIGURE} const check = expectTcp, beforeAll = before, afterAll = after, clock = { fake: () => mock.timers.enable(), restore: () => mock.timers.reset() }, together = (declare) => describe('together', { concurrency: true }, () => declare(test)), retried = null;`,
  args: (files) => [
    '--test',
    `--test-reporter=${join(__dirname, 'node-reporter.js')}`,
    '--test-reporter-destination=out.json',
    ...files,
  ],
  read: JSON.parse,
  lacks: 'retried',
});

const mocha = (version, extension, ...flags) => ({
  name: [`Mocha ${version} in a .${extension} file`, ...flags].join(' '),
  packages: [`mocha@${version}`, '@sinonjs/fake-timers@14'],
  extension,
  header: `${extension === 'js' ? `const ${OURS} = require('jest-environment-tcp');` : `import ${OURS} from 'jest-environment-tcp'; ${REQUIRE}`} ${SHARED} ${CONFIGURE} const check = expectTcp, test = it, beforeAll = before, afterAll = after, clock = { fake: () => (clock.installed = require('@sinonjs/fake-timers').install({ toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'setInterval', 'Date', 'performance', 'hrtime'] })), restore: () => clock.installed.uninstall() }, together = null, retried = (declare) => describe('retried', function () { this.retries(1); declare(); });`,
  args: (files) => [
    'node_modules/mocha/bin/mocha.js',
    '--require',
    'jest-environment-tcp/mocha',
    '-t',
    '5000',
    '-R',
    'json',
    '-O',
    'output=out.json',
    ...flags,
    ...files,
  ],
  read(text) {
    const { passes, failures, pending } = JSON.parse(text);
    const as = (status, tests) =>
      tests.map(({ title, err }) => ({ title, status, errors: status === 'failed' ? [err.stack] : [] }));
    return [...as('passed', passes), ...as('failed', failures), ...as('skipped', pending)];
  },
  lacks: 'together',
});

export const RUNNERS: any[] = [
  onJest(30),
  onJest(29),
  vitest('Vitest', {}),
  vitest('Vitest in threads that files share', { pool: 'threads', isolate: false, maxWorkers: 1 }),
  vitest('Vitest in vmThreads', { pool: 'vmThreads' }),
  vitest('Vitest with jsdom', { environment: 'jsdom' }, ['jsdom@26']),
  nodeTest('js'),
  nodeTest('mjs'),
  mocha(12, 'mjs'),
  mocha(12, 'js', '--parallel', '--jobs=2'),
  mocha(10, 'js'),
];

export const behaviour = (name) => readFileSync(join(__dirname, 'behaviours', `${name}.js`), 'utf8');

/** Runs files of behaviours in a process that must exit by itself. */
export function runBehaviours(runner, project, names, mode: any = {}) {
  const files = names.map((name) => `${name}.test.${runner.extension}`);
  names.forEach((name, at) =>
    writeFileSync(
      join(project, files[at]),
      behaviour(name).replace(/.*/, () => runner.header),
    ),
  );
  for (const [name, text] of Object.entries<string>(runner.files ?? {})) writeFileSync(join(project, name), text);
  rmSync(join(project, 'out.json'), { force: true });
  const variables = { CI: mode.ci ? '1' : '', TCP_UPDATE: mode.update ? '1' : '', ...mode.env };
  const env = { PATH: process.env.PATH, ...Object.fromEntries(Object.entries(variables).filter(([, value]) => value)) };
  const { status, stdout, stderr } = spawnSync(process.execPath, runner.args(files, mode), {
    cwd: project,
    env,
    encoding: 'utf8',
    timeout: 120_000,
  });
  if (status === null || status > 100) throw new Error(`${runner.name} did not end by itself:\n${stdout}${stderr}`);
  if (!existsSync(join(project, 'out.json'))) throw new Error(`${runner.name} ran no tests:\n${stdout}${stderr}`);
  const tests = runner.read(readFileSync(join(project, 'out.json'), 'utf8'));
  for (const test of tests) test.errors = test.errors.map(stripVTControlCharacters);
  return { status, tests, output: stdout + stderr };
}
