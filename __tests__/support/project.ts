import { copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { FIXTURES, ROOT, runJest } from './run-jest';
import { scratchFolder } from './scratch';

/** An empty project outside the checkout, with links to our package and to these others. */
export function linkedProject(...packages) {
  const rootDir = scratchFolder();
  const link = (target, name) => symlinkSync(target, join(rootDir, 'node_modules', name), 'junction');
  mkdirSync(join(rootDir, 'node_modules'));
  link(ROOT, 'jest-environment-tcp');
  for (const name of packages) link(join(ROOT, 'node_modules', name), name);
  return rootDir;
}

/** A project that holds one fixture, for runs that write files. */
export function projectWith(fixture) {
  const rootDir = linkedProject('ioredis', 'pg', 'postgres', 'mqtt', 'ws', 'nodemailer');
  copyFileSync(join(FIXTURES, fixture), join(rootDir, fixture));
  const run = (env = {}, ...args) =>
    runJest(fixture, { config: { rootDir }, args, env: { CLIENT: join(__dirname, 'client.js'), ...env } });
  return { run, recordings: join(rootDir, '__recordings__') };
}
