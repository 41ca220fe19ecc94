// ts-jest, loaded only when a file is not in Jest's cache. It takes longer to load than most test files take to run.
const { createHash } = require('node:crypto');
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { addCounters } = require('./coverage');

const ROOT = join(__dirname, '..', '..');
const TSCONFIG = join(ROOT, 'tsconfig.json');
const SETTINGS = [__filename, require.resolve('./coverage'), TSCONFIG, join(ROOT, 'package-lock.json')];
const settingsHash = hashOf(SETTINGS.map((path) => readFileSync(path)));

let tsJest;

function hashOf(parts) {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(part).update('\0');
  return hash.digest('hex').slice(0, 32);
}

module.exports = {
  // Jest's own counters would not line up with the bundle's.
  canInstrument: true,
  getCacheKey: (source, path, { instrument }) => hashOf([settingsHash, source, path, String(instrument)]),
  process(source, path, options) {
    tsJest ??= require('ts-jest').default.createTransformer({
      tsconfig: TSCONFIG,
      diagnostics: { ignoreCodes: [6059] },
    });
    return tsJest.process(options.instrument ? addCounters(source, path) : source, path, options);
  },
};
