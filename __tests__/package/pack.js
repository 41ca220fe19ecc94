const { execFileSync } = require('node:child_process');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

module.exports = () => {
  const folder = (process.env.TCP_PACKED = mkdtempSync(join(tmpdir(), 'tcp-packed-')));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  execFileSync('npm', ['pack', '--pack-destination', folder], { cwd: join(__dirname, '..', '..'), stdio: 'pipe' });
};
