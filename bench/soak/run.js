// Usage: npm run soak. SEED repeats a run, FILES sets its size, and WORKERS runs it in Jest's workers.
const { spawn, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { availableParallelism } = require('node:os');
const { join } = require('node:path');
const { createProject, JEST } = require('../project');
const { judgeProcess, judgeTests } = require('./verdict');

const SEED = Number(process.env.SEED ?? 1);
const FILES = Number(process.env.FILES ?? 200);
const WORKERS = Number(process.env.WORKERS ?? 1);
const TESTS_A_FILE = 50;
const LONGEST_RUN = 30 * 60 * 1000;

function keepCoresBusy() {
  // Each ends by itself if this process is killed.
  const spin = `while (process.ppid === ${process.pid}) for (let count = 0; count < 1e8; count++);`;
  return Array.from({ length: availableParallelism() }, () =>
    spawn(process.execPath, ['-e', spin], { stdio: 'ignore' }),
  );
}

const rootDir = createProject(join(__dirname, 'work'));
for (let file = 0; file < FILES; file++) {
  const code = `require('./declare')(${SEED}, ${file * TESTS_A_FILE}, ${TESTS_A_FILE});`;
  fs.writeFileSync(join(rootDir, `${file}.test.js`), code);
}

const [RESULTS, READINGS] = ['results.json', 'readings.jsonl'].map((name) => join(rootDir, name));
// With no reporter, whose timers and unwritten output would pass for open handles.
const config = JSON.stringify({ rootDir, testEnvironment: './measured-environment.js', transform: {}, reporters: [] });
const args = ['--config', config, '--silent', '--json', `--outputFile=${RESULTS}`, `--seed=${SEED}`, `-w=${WORKERS}`];
const spinners = keepCoresBusy();
const start = performance.now();
const { error, stderr } = spawnSync(process.execPath, ['--expose-gc', JEST, ...args], {
  cwd: rootDir,
  env: { ...process.env, READINGS },
  encoding: 'utf8',
  maxBuffer: 2 ** 28,
  timeout: LONGEST_RUN,
});
for (const spinner of spinners) spinner.kill();
if (error || !fs.existsSync(RESULTS)) throw new Error(`Jest did not exit by itself:\n${stderr.slice(-5000)}`);

const readings = fs.readFileSync(READINGS, 'utf8').trim().split('\n').map(JSON.parse);
const verdicts = [
  judgeTests(JSON.parse(fs.readFileSync(RESULTS, 'utf8')), FILES * TESTS_A_FILE),
  ...[...new Set(readings.map(({ pid }) => pid))].map((pid) => judgeProcess(readings.filter((one) => one.pid === pid))),
];
const problems = verdicts.flatMap((verdict) => verdict.problems);
if (/did not exit|failed to exit/.test(stderr)) problems.push('Jest had to wait for an open handle');

const seconds = ((performance.now() - start) / 1000).toFixed(0);
console.log(`Node ${process.version}, seed ${SEED}, ${FILES} files, ${spinners.length} busy cores, ${seconds} s`);
for (const { summary } of verdicts) console.log(summary);
for (const problem of problems.slice(0, 20)) console.log(`\n${problem}`);
console.log(`${problems.length} problems`);
process.exitCode = problems.length > 0 ? 1 : 0;
