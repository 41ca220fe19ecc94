const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const INSTALLED = '/usr/lib/postgresql';

/** Starts Debian's PostgreSQL, with SCRAM, until this process ends. Gives its port. */
async function startPostgres() {
  if (!fs.existsSync(INSTALLED)) throw new Error('This suite needs the Debian package postgresql');
  const free = net.createServer().listen(0, '127.0.0.1');
  await once(free, 'listening');
  const { port } = free.address();
  await once(free.close(), 'close');
  const cwd = fs.mkdtempSync(join(tmpdir(), 'tcp-bench-'));
  fs.writeFileSync(join(cwd, 'secret'), 'secret');
  // It refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (user) fs.chownSync(cwd, user.uid, user.gid);
  const run = (tool, ...args) =>
    execFileSync(join(INSTALLED, fs.readdirSync(INSTALLED)[0], 'bin', tool), ['-D', 'data', ...args], {
      ...user,
      cwd,
      stdio: 'ignore',
    });
  run('initdb', '-U', 'postgres', '-A', 'scram-sha-256', '--pwfile=secret', '-N', '--no-locale');
  run('pg_ctl', 'start', '-w', '-l', 'log', '-o', `-h 127.0.0.1 -p ${port} -k '' -F`);
  process.once('exit', () => {
    run('pg_ctl', 'stop', '-m', 'immediate');
    fs.rmSync(cwd, { recursive: true });
  });
  return port;
}

module.exports = { startPostgres };
