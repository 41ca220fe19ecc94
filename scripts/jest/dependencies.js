// Tests reach lib/ through build/, so Jest cannot see that a change there concerns them. `--watch` needs to know.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');

const LIB = join(__dirname, '..', '..', 'lib');
const ENTRIES = ['index.ts', 'sandbox.ts', 'worker/entry.ts'].map((name) => join(LIB, name));

module.exports = {
  getCacheKey: () => readFileSync(__filename, 'utf8'),
  extract(code, path, extractImports) {
    const imports = extractImports(code);
    return /\.(test\.ts|md)$/.test(path) ? new Set([...imports, ...ENTRIES]) : imports;
  },
};
