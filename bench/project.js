const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const ROOT = join(__dirname, '..');
const JEST = join(ROOT, 'node_modules', 'jest', 'bin', 'jest.js');

/** A project outside the checkout, with the files of the folder `work`, the packed package, and links to the others. */
function createProject(work, ...moreModules) {
  const rootDir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'tcp-bench-')));
  process.once('exit', () => fs.rmSync(rootDir, { recursive: true, force: true }));
  fs.cpSync(work, rootDir, { recursive: true });
  const modules = join(rootDir, 'node_modules');
  const installed = join(modules, 'jest-environment-tcp');
  fs.mkdirSync(installed, { recursive: true });
  for (const name of ['package.json', ...require('../package.json').files.filter((file) => !file.endsWith('.md'))]) {
    fs.cpSync(join(ROOT, name), join(installed, name), { recursive: true });
  }
  for (const folder of [...moreModules, join(ROOT, 'node_modules')]) {
    for (const name of fs.readdirSync(folder).filter((one) => one[0] !== '.' && !fs.existsSync(join(modules, one)))) {
      fs.symlinkSync(join(folder, name), join(modules, name), 'junction');
    }
  }
  return rootDir;
}

/** Runs Node in the project. Gives the figures that were reported last, and the run's own time as `wall`. */
function runNode(rootDir, args, variables = {}) {
  const FIGURES = join(rootDir, 'figures.jsonl');
  fs.writeFileSync(FIGURES, '{}\n');
  const start = performance.now();
  execFileSync(process.execPath, args, { cwd: rootDir, env: { ...process.env, ...variables, FIGURES }, stdio: 'pipe' });
  const wall = performance.now() - start;
  return { wall, ...JSON.parse(fs.readFileSync(FIGURES, 'utf8').trim().split('\n').at(-1)) };
}

function runJest(rootDir, files, testEnvironment, variables) {
  // No transform, whose cost would be the same for all, and would flatter the ratios.
  const config = { rootDir, testEnvironment, testMatch: [`<rootDir>/${files}`], transform: {} };
  const args = ['--expose-gc', JEST, '--runInBand', '--ci=false', '--config', JSON.stringify(config)];
  return runNode(rootDir, args, variables);
}

module.exports = { createProject, JEST, runJest, runNode };
