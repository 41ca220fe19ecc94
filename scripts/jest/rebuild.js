// Runs before each run of Jest, in watch mode too, and bundles lib/ again if it has changed.
const { createHash } = require('node:crypto');
const { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { join, sep } = require('node:path');
const { countingPlugin } = require('./coverage');

const ROOT = join(__dirname, '..', '..');
const BUILD = join(ROOT, 'build');
const FINGERPRINT = join(BUILD, '.fingerprint');
const LONGEST_ERROR = 8000;

function codeIn(folder) {
  const names = readdirSync(join(ROOT, folder), { recursive: true });
  return names.filter((name) => /\.m?[jt]s$/.test(name)).map((name) => join(folder, name));
}

/** Of contents and not of times, which miss a removed file and one that is put back with its old date. */
function fingerprintOf(collectCoverage) {
  const hash = createHash('sha256').update(`coverage: ${collectCoverage}`);
  for (const path of [...codeIn('lib'), ...codeIn('scripts'), 'package-lock.json', 'tsconfig.json']) {
    hash.update(path).update(readFileSync(join(ROOT, path)));
  }
  return hash.digest('hex');
}

async function rebuildIfStale(collectCoverage) {
  const fingerprint = fingerprintOf(collectCoverage);
  if (existsSync(FINGERPRINT) && readFileSync(FINGERPRINT, 'utf8') === fingerprint) return;
  rmSync(FINGERPRINT, { force: true });
  const { bundle } = await import('../bundle.mjs');
  await bundle({ sourcemap: true, plugins: collectCoverage ? [countingPlugin] : [] });
  writeFileSync(FINGERPRINT, fingerprint);
}

/** Watch mode may run tests in this very process, which still holds the last run's build. */
function forgetLoadedBuild() {
  for (const path of Object.keys(require.cache)) {
    if (path.startsWith(BUILD + sep) || path === require.resolve('./environment')) delete require.cache[path];
  }
}

module.exports = async ({ collectCoverage }) => {
  delete process.env.TCP_BUILD_ERROR;
  try {
    await rebuildIfStale(collectCoverage);
  } catch (error) {
    // Watch mode never runs again once this function has thrown. So the environment throws, and each file fails.
    process.env.TCP_BUILD_ERROR = error.message.slice(0, LONGEST_ERROR);
  }
  forgetLoadedBuild();
};
