const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const ROOT = join(__dirname, '..');
const JEST = join(ROOT, 'node_modules', 'jest', 'bin', 'jest.js');

/** A project outside the checkout, with the files of the folder `work` in it and the package installed. */
function createProject(work) {
  const rootDir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tcp-bench-')));
  fs.cpSync(work, rootDir, { recursive: true });
  fs.mkdirSync(join(rootDir, 'node_modules'));
  fs.symlinkSync(ROOT, join(rootDir, 'node_modules', 'jest-environment-tcp'), 'junction');
  fs.symlinkSync(join(__dirname, 'node_modules', 'mitm'), join(rootDir, 'node_modules', 'mitm'), 'junction');
  process.once('exit', () => fs.rmSync(rootDir, { recursive: true, force: true }));
  return rootDir;
}

/** Runs Jest in a new process. Gives the figures that its last file reported, and the run's own time as `wall`. */
function runJest(rootDir, files, testEnvironment, variables = {}) {
  const FIGURES = join(rootDir, 'figures.jsonl');
  fs.writeFileSync(FIGURES, '');
  // No transform, whose cost would be the same for all, and would flatter the ratios.
  const config = { rootDir, testEnvironment, testMatch: [`<rootDir>/${files}`], transform: {} };
  const args = ['--expose-gc', JEST, '--runInBand', '--ci=false', '--config', JSON.stringify(config)];
  const start = performance.now();
  execFileSync(process.execPath, args, { cwd: rootDir, env: { ...process.env, ...variables, FIGURES }, stdio: 'pipe' });
  const wall = performance.now() - start;
  return { wall, ...JSON.parse(fs.readFileSync(FIGURES, 'utf8').trim().split('\n').at(-1)) };
}

module.exports = { createProject, JEST, runJest };
