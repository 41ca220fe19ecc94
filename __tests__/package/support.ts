import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';

export function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: 'utf8', timeout: 500_000 });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** Packed once, by pack.js. */
export const tarball = () => join(process.env.TCP_PACKED, readdirSync(process.env.TCP_PACKED)[0]);

export function versionOf(name) {
  return `${name}@${JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8')).version}`;
}

/** An empty project, with the tarball and these packages installed. */
export function installedProject(...packages) {
  const project = scratchFolder();
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  run(project, 'npm', 'install', '--save-dev', '--prefer-offline', '--no-audit', tarball(), ...packages);
  return project;
}
