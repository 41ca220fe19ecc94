const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { close, listen } = require('./work/shared');

/** Starts mountebank on loopback, until this process ends. Gives its port. */
async function startMountebank(cwd) {
  const placeholder = await listen();
  const { port } = placeholder.address();
  await close(placeholder);
  const command = join(__dirname, 'node_modules', 'mountebank', 'bin', 'mb');
  const options = ['start', '--host', '127.0.0.1', '--port', port, '--localOnly', '--nologfile'];
  const child = spawn(process.execPath, [command, ...options], { cwd, stdio: ['ignore', 'pipe', 'inherit'] });
  process.once('exit', () => child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  child.stdout.resume().unref();
  child.unref();
  return port;
}

module.exports = { startMountebank };
