import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { linkedProject } from '../support/project';
import { describeFixture, JESTS, PROCESS_TIMEOUT, runJest, VERSIONS } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

const runs = describeFixture('last-join.js');

test.each(VERSIONS)('on Jest %i, an interrupted test writes no snapshot later', (version) => {
  expect(runs[version].snapshot.added).toBe(0);
});

/** Runs `one.test.js` in a project that has these files. */
function runProject(files, version, config = {}) {
  const rootDir = linkedProject();
  for (const [name, text] of Object.entries<string>(files)) {
    mkdirSync(dirname(join(rootDir, name)), { recursive: true });
    writeFileSync(join(rootDir, name), text);
  }
  return runJest('one.test.js', { version, config: { rootDir, ...config } });
}

const CONNECT = `require('net').connect(tcpServer.address)`;
const WRONG = `tcpServer.expectConnect().expectLine('right'); ${CONNECT}.end('wrong\\n');`;

describe.each(VERSIONS)('on Jest %i', (version) => {
  test('a retry compares a snapshot in the last join with the same stored one', async () => {
    const saying = (title, lines) => `test('${title}', () => {
      tcpServer.onConnection(async (connection) => expect(await connection.readLine()).toMatchSnapshot());
      ${CONNECT}.end(${lines}.shift() + '\\n');
    });`;
    const files = {
      'one.test.js': `jest.retryTimes(1); const mends = ['wrong', 'right'], stays = ['wrong', 'wrong'];
        ${saying('mends', 'mends')} ${saying('stays', 'stays')}`,
      '__snapshots__/one.test.js.snap': [
        `// Jest Snapshot v1, ${version === 29 ? 'https://goo.gl/fbAQLP' : 'https://jestjs.io/docs/snapshot-testing'}`,
        'exports[`mends 1`] = `"right"`;',
        'exports[`stays 1`] = `"right"`;',
      ].join('\n\n'),
    };
    const run = await runProject(files, version);
    expect(run.test('mends')).toMatchObject({ status: 'passed', invocations: 2 });
    expect(run.test('stays')).toMatchObject({ invocations: 2, failureMessages: [expect.stringContaining('stays 1')] });
  });

  test('an unhandled rejection in the body is the only failure of its test', async () => {
    const text = `test('rejects', async () => {
      tcpServer.expectConnect({ timeout: 60000 });
      Promise.reject(new Error('unhandled'));
      await new Promise(setImmediate);
    });`;
    const run = await runProject({ 'one.test.js': text }, version);
    expect(run.test('rejects').failureMessages).toEqual([expect.stringContaining('unhandled')]);
  });

  test("the last join waits for a subclass's own work on the event, and is still part of the test", async () => {
    const files = {
      'closing.js': `module.exports = class extends require('jest-environment-tcp').TestEnvironment {
        async handleTestEvent(event, state) {
          await super.handleTestEvent(event, state);
          if (event.name === 'test_fn_success') this.global.client.end('bye\\n');
        }
      }`,
      'one.test.js': `test('closes', () => {
        expect.assertions(1);
        tcpServer.onConnection(async (connection) => expect(await connection.readLine()).toBe('bye'));
        globalThis.client = ${CONNECT};
      });`,
    };
    const run = await runProject(files, version, { testEnvironment: './closing.js' });
    expect(run.test('closes').failureMessages).toEqual([]);
  });

  test('a test runner that sends no events is an error', async () => {
    const files = {
      'one.test.js': '',
      'runner.js': `module.exports = async () => ({ testResults: [], snapshot: { uncheckedKeys: [] } });`,
    };
    const run = await runProject(files, version, { testRunner: './runner.js' });
    expect(run.stderr).toMatch(/needs Jest's default test runner, jest-circus\. Under \S+runner\.js/);
    expect(run.exitCode).toBe(1);
  });

  test('a test runner that is built on circus works', async () => {
    const circus = join(JESTS[version], '..', '..', '..', 'jest-circus', 'build', 'runner.js');
    const files = {
      'one.test.js': `test('wrong', () => { ${WRONG} });`,
      'runner.js': `module.exports = require('module').createRequire(${JSON.stringify(circus)})('jest-circus/runner');`,
    };
    const run = await runProject(files, version, { testRunner: './runner.js' });
    expect(run.test('wrong').failureMessages).toEqual([expect.stringContaining('wrong line')]);
  });

  test('what was changed in Jest, in Promise and in process is put back', async () => {
    const files = {
      'checking.js': `module.exports = class extends require('jest-environment-tcp').TestEnvironment {
        originals = [this.global.Promise.race, this.global.Promise.any, process.emit];
        async teardown() {
          const { moduleMocker, global: { Promise, expect } } = this;
          const state = expect.getState();
          const changes = () => ({
            mocker: Object.hasOwn(moduleMocker, 'getMetadata'),
            state: Object.values(Object.getOwnPropertyDescriptors(state)).some(({ get }) => get),
            identity: String(state.currentTestIdentity).includes('ofRunningCode'),
            functions: [Promise.race, Promise.any, process.emit].filter((one) => !this.originals.includes(one)).length,
          });
          const before = changes();
          await super.teardown();
          process.stderr.write('Changes: ' + JSON.stringify([before, changes()]) + '\\n');
        }
      }`,
      'one.test.js': `test('wrong', () => { ${WRONG} });`,
    };
    const { stderr } = await runProject(files, version, { testEnvironment: './checking.js', automock: true });
    expect(JSON.parse(/Changes: (.*)/.exec(stderr)[1])).toEqual([
      { mocker: true, state: true, identity: version === 30, functions: 3 },
      { mocker: false, state: false, identity: false, functions: 0 },
    ]);
  });
});
