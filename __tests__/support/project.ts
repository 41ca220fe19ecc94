import { copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { FIXTURES, ROOT, runJest } from './run-jest';
import { scratchFolder } from './scratch';

/** A project outside the checkout that holds one fixture, for runs that write files. */
export function projectWith(fixture) {
  const rootDir = scratchFolder();
  mkdirSync(join(rootDir, 'node_modules'));
  symlinkSync(ROOT, join(rootDir, 'node_modules', 'jest-environment-tcp'), 'junction');
  for (const name of ['ioredis', 'pg'])
    symlinkSync(join(ROOT, 'node_modules', name), join(rootDir, 'node_modules', name), 'junction');
  copyFileSync(join(FIXTURES, fixture), join(rootDir, fixture));
  const run = (env = {}, ...args) =>
    runJest(fixture, { config: { rootDir }, args, env: { CLIENT: join(__dirname, 'client.js'), ...env } });
  return { run, recordings: join(rootDir, '__recordings__') };
}
