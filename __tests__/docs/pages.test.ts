// Jest runs the `ts` blocks of each page by itself. These tests hold the rest of the manual to the product.
import { createNetconfServer, tcpServer } from 'jest-environment-tcp';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import config from '../../jest.config';
import { matchers } from '../../lib/matchers';
import { dial } from '../support/client';
import { linkedProject } from '../support/project';
import { PROCESS_TIMEOUT, ROOT, runJest } from '../support/run-jest';
import { blocksIn, PAGES, PAGES_WITH_TESTS, read, SET_UPS } from './markdown';

jest.setTimeout(PROCESS_TIMEOUT);

const REPORT = /^The report of the test above, with (.*) changed to (.*)$/;

const pages = PAGES.map((page) => ({ page, blocks: blocksIn(read(page)) }));
const blocks = pages.flatMap(({ page, blocks }) => blocks.map((block) => ({ page, ...block })));
const kindOf = ({ language, name, note }) => {
  if (language === 'js' || language === 'json' || (language === 'ts' && name)) return name && 'project file';
  if (language !== 'text') return { ts: 'test', sh: 'commands' }[language];
  return REPORT.test(note) ? 'report' : name === 'diagram' ? name : name && 'stored file';
};
const ofKind = (kind) => blocks.filter((block) => kindOf(block) === kind);

/** Runs Jest in a project that holds these files, with the configuration that is among them. */
function runProject(files, tests) {
  const rootDir = linkedProject('ioredis', 'ts-jest', 'typescript', '@types');
  for (const { name, code } of files) writeFileSync(join(rootDir, name), code);
  const configured = files.some(({ name }) => name === 'jest.config.cjs');
  const config = configured ? jest.requireActual<object>(join(rootDir, 'jest.config.cjs')) : {};
  return runJest(tests, { config: { ...config, rootDir } });
}

test('every block is of a kind that is checked', () => {
  expect(blocks.filter((block) => !kindOf(block))).toEqual([]);
  expect(config.testMatch).toEqual(expect.arrayContaining(PAGES_WITH_TESTS.map((page) => `<rootDir>/${page}`)));
});

const hasProject = ({ page, blocks }) =>
  page !== 'docs/runners.md' && blocks.some(({ name }) => name.endsWith('.test.js'));

test.each(pages.filter(hasProject))('the files on $page make a project whose tests pass', async ({ page }) => {
  const files = ofKind('project file').filter((block) => block.page === page);
  expect(await runProject(files, '*.test.js')).toMatchObject({ numPassedTests: 1, exitCode: 0 });
});

test.each(ofKind('report'))('the report on $page is what Jest prints', async (report) => {
  const [, from, to] = REPORT.exec(report.note);
  const code = blocks[blocks.indexOf(report) - 1].code.replace(from, to);
  const imports = code.startsWith('import')
    ? ''
    : "import { once } from 'events';\nimport { connect } from 'net';\nimport { text } from 'stream/consumers';\n";
  const files = [
    { name: 'jest.config.cjs', code: "module.exports = { preset: 'ts-jest' };" },
    { name: 'tsconfig.json', code: '{ "compilerOptions": { "isolatedModules": true, "esModuleInterop": true } }' },
    { name: 'example.test.ts', code: imports + code },
  ];
  const { stderr } = await runProject(files, '*.test.ts');
  expect(stderr.replace(/^ {2}| +$/gm, '')).toContain(report.code);
});

test.each(ofKind('stored file'))('$page shows $name as it is', ({ page, name, code }) => {
  expect(code).toBe(read(join(dirname(page), name)));
});

test('CI runs every command, and the tests of the package run the installs', () => {
  const commands = ofKind('commands').flatMap(({ code }) =>
    code
      .replace(/ *#.*/g, '')
      .trim()
      .split(/\n| && /),
  );
  const run = read('.ci/run');
  const followed = SET_UPS.flatMap(({ blocks }) => blocks.map(({ code }) => code.trim()));
  const installs = [...followed, 'npm install --save-dev ssh2'];
  expect(commands.filter((command) => !installs.includes(command) && !run.includes(command))).toEqual([]);
});

test.each(PAGES)('the links on %s lead somewhere', (page) => {
  const anchorsOf = (path) =>
    Array.from(read(path).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = Array.from(read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)).filter(([, file, anchor]) => {
    const path = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('every public member and matcher is in the manual', async () => {
  const internal = ['constructor'];
  const membersOf = (value) =>
    Object.getPrototypeOf(value)
      ? [...Object.getOwnPropertyNames(value), ...membersOf(Object.getPrototypeOf(value))]
      : [];
  const connection = tcpServer.expectConnect();
  dial(tcpServer).end();
  const device = await createNetconfServer();
  const stub = tcpServer.onLine('');
  stub.ignore();
  const objects = [tcpServer, connection, tcpServer.conversation, stub, device, device.onRequest(/./)];
  const manual = read('docs/reference.md') + read('docs/netconf.md');
  const names = [...objects.flatMap(membersOf), ...Object.keys(matchers)].filter((name) => !internal.includes(name));
  expect(names.filter((name) => !new RegExp(`[\`.]${name}\\b`).test(manual))).toEqual([]);
});

test('the messages that troubleshooting quotes are in the source', () => {
  const files = readdirSync(join(ROOT, 'lib'), { recursive: true }).filter((name) => String(name).endsWith('.ts'));
  const source = files.map((name) => read(`lib/${name}`)).join('');
  const quoted = Array.from(read('docs/troubleshooting.md').matchAll(/^\| `(.*?)` +\|/gm), ([, message]) => message);
  expect(quoted).not.toEqual([]);
  expect(quoted.filter((message) => !source.includes(message))).toEqual([]);
});
