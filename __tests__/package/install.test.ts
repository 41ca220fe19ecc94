import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { blocksIn, read } from '../docs/markdown';
import { ROOT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';
import { run, tarball } from './support';

const STRICT = { strict: true, skipLibCheck: false, noEmit: true, module: 'node16', target: 'es2022' };

/** The working tree as a repository of its own, so that changes need not be committed to be tested. */
function gitUrl() {
  const folder = scratchFolder();
  const filter = (path) => !['.git', '.work', 'build', 'node_modules'].includes(basename(path)) || path === ROOT;
  cpSync(ROOT, folder, { recursive: true, filter });
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'all']]) run(folder, 'git', ...identity, ...args);
  return `git+${pathToFileURL(folder)}`;
}

describe.each([
  {
    from: 'a tarball',
    source: tarball,
    version: 30,
    others: ['@types/jest@30'],
    typed: ['readme.test.ts', 'global-types.test.ts'],
  },
  {
    from: 'a Git URL',
    source: gitUrl,
    version: 29,
    others: ['@jest/globals@29', 'ssh2'],
    typed: ['imported-types.test.ts'],
  },
])('installed from $from into an empty project with Jest $version', ({ source, version, others, typed }) => {
  const project = scratchFolder();
  const write = (name, text) => writeFileSync(join(project, name), text);
  const bin = (name) => join(project, 'node_modules', name);

  function passedTests(nodeArgs, ...args) {
    const report = JSON.parse(run(project, process.execPath, ...nodeArgs, bin('jest/bin/jest.js'), '--json', ...args));
    return report.numPassedTests;
  }

  const configured = (settings) => ['--config', JSON.stringify({ testEnvironment: 'tcp', ...settings })];

  beforeAll(() => {
    cpSync(join(__dirname, 'consumer'), project, { recursive: true });
    const blocks = blocksIn(read('README.md'));
    write('jest.config.mjs', blocks.find(({ name }) => name === 'jest.config.mjs').code);
    write('readme.test.ts', blocks.find(({ language }) => language === 'ts').code);
    write('tsconfig.json', JSON.stringify({ compilerOptions: STRICT, files: typed }));
    write('package.json', '{ "private": true }');
    const tools = [
      'ts-jest',
      'typescript@5',
      '@types/node@20',
      'ioredis',
      '@babel/plugin-transform-modules-commonjs@7',
    ];
    run(project, 'npm', 'install', '--save-dev', '--prefer-offline', `jest@${version}`, ...tools, ...others);
    run(project, 'npm', 'install', '--save-dev', '--prefer-offline', source());
  });

  test('strict TypeScript accepts the tests and our declarations', () => {
    expect(run(project, process.execPath, bin('typescript/bin/tsc'))).toBe('');
  });

  test("the README's configuration runs them with ts-jest", () => {
    expect(passedTests([], ...typed)).toBe(typed.length + 1);
  });

  test('it works from plain JavaScript', () => {
    expect(passedTests([], 'plain.test.js', ...configured({ transform: {} }))).toBe(1);
  });

  test('it works from babel-jest', () => {
    cpSync(join(project, 'module.test.mjs'), join(project, 'babel.test.js'));
    const transform = { '\\.js$': ['babel-jest', { plugins: ['@babel/plugin-transform-modules-commonjs'] }] };
    expect(passedTests([], 'babel.test.js', ...configured({ transform }))).toBe(1);
  });

  test("it works in Jest's ESM mode", () => {
    const settings = configured({ transform: {}, testMatch: ['**/*.test.mjs'] });
    expect(passedTests(['--experimental-vm-modules'], ...settings)).toBe(1);
  });

  test('an environment that is an ES module can extend the default export', () => {
    write('extended.mjs', "import Tcp from 'jest-environment-tcp';\nexport default class extends Tcp {}");
    expect(passedTests([], 'plain.test.js', ...configured({ transform: {}, testEnvironment: './extended.mjs' }))).toBe(
      1,
    );
  });
});

test('publint and Are the Types Wrong find nothing', () => {
  expect(run(ROOT, 'npx', 'publint', '--strict', tarball())).not.toMatch(/error|warning/i);
  expect(run(ROOT, 'npx', 'attw', '--no-definitely-typed', tarball())).toContain('No problems found');
});

test('the tarball holds no private key, and no `any` in its types', () => {
  const folder = scratchFolder();
  run(folder, 'tar', '-xzf', tarball());
  const files = readdirSync(folder, { recursive: true })
    .map(String)
    .filter((name) => /\.\w+$/.test(name));
  const holding = (pattern, name) =>
    pattern.test(readFileSync(join(folder, name), 'utf8').replace(/\/\*[^]*?\*\//g, ''));
  expect(files).toContain(join('package', 'build', 'index.d.ts'));
  expect(files.filter((name) => holding(/BEGIN [A-Z ]*PRIVATE KEY/, name))).toEqual([]);
  expect(files.filter((name) => /\.d\.m?ts$/.test(name) && holding(/\bany\b(?!')/, name))).toEqual([]);
});
