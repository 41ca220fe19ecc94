// One suite of behaviours, under every runner, from the packed tarball.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { behaviour, runBehaviours, RUNNERS } from './runners/runners';
import { installedProject } from './support';

function expectationsIn(name) {
  const expectations = [];
  let forNext;
  for (const [index, text] of behaviour(name).split('\n').entries()) {
    const [, skip, title] = /^\s*test(\.skip)?\('(.*?)',/.exec(text) ?? [];
    if (title) expectations.push({ title, status: skip ? 'skipped' : 'passed', ...forNext });
    if (title) forNext = undefined;
    const [, next, cause] = /[^`]\/\/ fails( next)?: (.*)$/.exec(text) ?? [];
    const failure = cause && { status: 'failed', cause, line: index + 1 };
    if (next) forNext = failure;
    else if (failure) Object.assign(expectations.at(-1), failure);
  }
  return expectations;
}

describe.each(RUNNERS)('under $name', (runner) => {
  const expectations = ['all', 'other']
    .flatMap(expectationsIn)
    .filter(({ title }) => !title.startsWith(`${runner.lacks}:`));
  let project;
  let run;
  beforeAll(() => {
    project = installedProject(...runner.packages);
    run = runBehaviours(runner, project, ['all', 'other']);
  });

  test('each test is reported once, and nothing else is', () => {
    const titles = (tests) => tests.map(({ title }) => title).sort();
    expect(titles(run.tests)).toEqual(titles(expectations));
    expect(run.output).not.toMatch(/Unhandled|Uncaught|did nothing/);
    expect(run.status).not.toBe(0);
  });

  test.each(expectations)('$status: $title', ({ title, status, cause, line }) => {
    const result = run.tests.find((test) => test.title === title);
    expect(result).toMatchObject({ status, errors: cause ? [expect.stringContaining(cause)] : [] });
    const frame = result.errors[0]?.split('\n').find((text) => /^\s+at .*all\.test/.test(text));
    expect(frame?.match(/:(\d+):\d+/)[1]).toBe(line?.toString());
  });

  test('recordings and snapshots are written once, never in CI, and again on request', () => {
    const statuses = (mode, EXPECTED, UPSTREAM_SAYS = '') =>
      runBehaviours(runner, project, ['stored'], { ...mode, env: { EXPECTED, UPSTREAM_SAYS } })
        .tests.sort((a, b) => a.title.localeCompare(b.title))
        .map(({ status }) => status);
    const snapshot = runner.snapshots ? 'failed' : 'passed';
    const folder = join(project, '__recordings__');
    expect(statuses({ ci: true }, 'one', 'one')).toEqual(['failed', snapshot]);
    expect(existsSync(folder)).toBe(false);
    expect(statuses({}, 'one', 'one')).toEqual(['passed', 'passed']);
    expect(statuses({ ci: true }, 'one')).toEqual(['passed', 'passed']);
    expect(statuses({}, 'two', 'two')).toEqual(['failed', snapshot]);
    expect(statuses({ update: true }, 'two', 'two')).toEqual(['passed', 'passed']);
    const [file] = readdirSync(folder, { recursive: true }).filter((name) => String(name).endsWith('.tcp'));
    expect(readFileSync(join(folder, String(file)), 'utf8')).toContain('two');
  });

  test('Jest is installed only for Jest', () => {
    expect(existsSync(join(project, 'node_modules', 'jest-environment-node'))).toBe(runner.name.startsWith('Jest'));
  });
});
