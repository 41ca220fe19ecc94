// Usage: npm run soak. SEED repeats a run, FILES sets its size, and WORKERS runs it in Jest's workers.
const { spawn, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { availableParallelism } = require('node:os');
const { join } = require('node:path');
const { createProject, JEST } = require('../project');
const { OTHER_RUNNERS, prepare, testsOf } = require('../runners');
const { judgeProcess, judgeTests } = require('./verdict');

const SEED = Number(process.env.SEED ?? 1);
const FILES = Number(process.env.FILES ?? 200);
const WORKERS = Number(process.env.WORKERS ?? 1);
const TESTS_A_FILE = 50;
const SCENARIOS_A_FILE = 10;
const LONGEST_RUN = 30 * 60 * 1000;

const rootDir = createProject(join(__dirname, 'work'));
const READINGS = join(rootDir, 'readings.jsonl');

function keepCoresBusy() {
  // Each ends by itself if this process is killed.
  const spin = `while (process.ppid === ${process.pid}) for (let count = 0; count < 1e8; count++);`;
  return Array.from({ length: availableParallelism() }, () =>
    spawn(process.execPath, ['-e', spin], { stdio: 'ignore' }),
  );
}

function codeOf(file) {
  const runner = '{ test, beforeAll, afterAll, beforeEach, afterEach }';
  // Under Mocha, hooks outside a describe would run for every file's tests.
  return `describe('soak', () => require('./declare')(${runner}, ${SEED}, ${file * TESTS_A_FILE}, ${TESTS_A_FILE}));`;
}

function prepareJest() {
  for (let file = 0; file < FILES; file++) fs.writeFileSync(join(rootDir, `${file}.test.js`), codeOf(file));
  // With no reporter, whose timers and unwritten output would pass for open handles.
  const config = { rootDir, testEnvironment: './measured-environment.js', transform: {}, reporters: [] };
  const options = ['--silent', '--json', '--outputFile=results.json', `--seed=${SEED}`, `-w=${WORKERS}`];
  return ['--expose-gc', JEST, '--config', JSON.stringify({ ...config, testTimeout: 20_000 }), ...options];
}

function judgeProcesses() {
  const readings = fs.readFileSync(READINGS, 'utf8').trim().split('\n').map(JSON.parse);
  const processes = new Set(readings.map(({ pid }) => pid));
  return [...processes].map((pid) => judgeProcess(readings.filter((one) => one.pid === pid)));
}

/** Gives how many problems it has found. A handle that is left open keeps the runner from exiting. */
function soak(name, files, args) {
  fs.rmSync(join(rootDir, 'results.json'), { force: true });
  const start = performance.now();
  const { error, stderr } = spawnSync(process.execPath, args, {
    cwd: rootDir,
    env: { ...process.env, READINGS, TCP_SEED: SEED },
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: LONGEST_RUN,
  });
  if (error || !fs.existsSync(join(rootDir, 'results.json'))) {
    throw new Error(`${name} did not finish, or did not exit by itself:\n${stderr.slice(-5000)}`);
  }
  const verdicts = [
    judgeTests(testsOf(rootDir, name), files * TESTS_A_FILE),
    ...(name === 'Jest' ? judgeProcesses() : []),
  ];
  const problems = verdicts.flatMap((verdict) => verdict.problems);
  if (/did not exit|failed to exit|prevents .* from exiting/.test(stderr)) problems.push('A handle was left open');
  if (/Unhandled (Error|Rejection)/.test(stderr)) problems.push(stderr.slice(-5000));

  console.log(`\n${name}: ${files} files, ${((performance.now() - start) / 1000).toFixed(0)} s`);
  for (const { summary } of verdicts) console.log(summary);
  for (const problem of problems.slice(0, 20)) console.log(`\n${problem}`);
  return problems.length;
}

/** Runs the suite's comparison of links on other seeds than the suite does. Gives how many problems it has found. */
function compareLinks() {
  const scenarios = FILES * SCENARIOS_A_FILE;
  const start = performance.now();
  const { status, stderr } = spawnSync(process.execPath, [JEST, '--runInBand', '--verbose=false', '__tests__/links/'], {
    cwd: join(__dirname, '..', '..'),
    env: { ...process.env, LINKS_SEED: SEED * 1_000_000, LINKS_SCENARIOS: scenarios },
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: LONGEST_RUN,
  });
  console.log(`\nLinks: ${scenarios} scenarios, ${((performance.now() - start) / 1000).toFixed(0)} s`);
  if (status === 0) return 0;
  console.log(stderr.slice(-20_000));
  return 1;
}

const spinners = keepCoresBusy();
try {
  console.log(`Node ${process.version}, seed ${SEED}, ${spinners.length} busy cores`);
  const fewer = Math.ceil(FILES / 10);
  let problems = soak('Jest', FILES, prepareJest());
  for (const name of OTHER_RUNNERS) problems += soak(name, fewer, prepare(rootDir, name, true, fewer, codeOf));
  problems += compareLinks();
  console.log(`\n${problems} problems`);
  process.exitCode = problems > 0 ? 1 : 0;
} finally {
  for (const spinner of spinners) spinner.kill();
}
