// How the same files of tests run under each runner but Jest, with the package and without it.
const { readFileSync, writeFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { join } = require('node:path');

const HOOKS = '{ test, describe, before: beforeAll, after: afterAll, beforeEach, afterEach }';

/** Vitest writes its results as Jest does. A file that could not run counts as a failed test. */
function testsOfJest({ testResults }) {
  return testResults.flatMap(({ name, message, assertionResults }) => [
    ...(message.includes('Test suite failed to run') ? [{ title: name, failure: message }] : []),
    ...assertionResults.map(({ title, status, failureMessages }) => ({
      title,
      failure: status === 'passed' ? undefined : failureMessages.join('\n'),
    })),
  ]);
}

const RUNNERS = {
  Vitest: {
    extension: 'mjs',
    header: () =>
      "import { test, describe, beforeAll, afterAll, beforeEach, afterEach } from 'vitest'; import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
    args(rootDir, files, ours) {
      const plugin = ours ? "import { tcp } from 'jest-environment-tcp/vitest';" : 'const tcp = () => [];';
      const settings = JSON.stringify({ include: files, maxWorkers: 1, testTimeout: 20_000 });
      writeFileSync(
        join(rootDir, 'vitest.config.mjs'),
        `${plugin} export default { plugins: [tcp()], test: ${settings} };`,
      );
      return ['node_modules/vitest/vitest.mjs', 'run', '--reporter=json', '--outputFile=results.json'];
    },
    tests: testsOfJest,
  },
  'node:test': {
    extension: 'js',
    header: (ours) => `const ${HOOKS} = require('${ours ? 'jest-environment-tcp/node-test' : 'node:test'}');`,
    args: (_, files) => [
      ...['--test', '--test-concurrency=1', `--test-reporter=${join(__dirname, 'node-reporter.js')}`],
      ...['--test-reporter-destination=results.json', ...files],
    ],
    tests: (results) => results,
  },
  Mocha: {
    extension: 'js',
    header: () => 'const test = it, beforeAll = before, afterAll = after;',
    args: (rootDir, files, ours) => [
      'node_modules/mocha/bin/mocha.js',
      ...(ours ? ['--require', createRequire(join(rootDir, 'any.js')).resolve('jest-environment-tcp/mocha')] : []),
      ...['-t', '20000', '-R', 'json', '-O', 'output=results.json', ...files],
    ],
    tests: ({ passes, failures }) =>
      [...passes, ...failures].map(({ title, err }) => ({ title, failure: err.message })),
  },
};

/** Writes `count` files, each with the runner's names and then `code(number)`. Gives Node's arguments for running them. */
function prepare(rootDir, name, ours, count, code) {
  const { extension, header, args } = RUNNERS[name];
  const files = Array.from(
    { length: count },
    (_, number) => `${name.replace(':', '-')}-${ours}-${number}.${extension}`,
  );
  files.forEach((file, number) => writeFileSync(join(rootDir, file), `${header(ours)}\n${code(number)}`));
  return args(rootDir, files, ours);
}

/** The tests of the last run, each with its `title`, and its `failure` if it has one. */
function testsOf(rootDir, name) {
  const results = JSON.parse(readFileSync(join(rootDir, 'results.json'), 'utf8'));
  return name === 'Jest' ? testsOfJest(results) : RUNNERS[name].tests(results);
}

module.exports = { OTHER_RUNNERS: Object.keys(RUNNERS), prepare, testsOf };
