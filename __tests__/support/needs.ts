import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Something that a test needs besides Node. */
export interface Need {
  name: string;
  available: boolean;
  /** Where it is, if it is a program. */
  path?: string;
}

/** Debian keeps its servers off the PATH, in folders beside the one that holds their clients. */
function serverFoldersBeside(folder: string) {
  const postgres = join(folder, '..', 'lib', 'postgresql');
  const versions = existsSync(postgres) ? readdirSync(postgres) : [];
  return [join(folder, '..', 'sbin'), ...versions.map((version) => join(postgres, version, 'bin'))];
}

/** Every search starts from the PATH, so an empty PATH stands for a machine with nothing installed. */
function copiesOf(name: string) {
  const onPath = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const folders = [...onPath, ...onPath.flatMap(serverFoldersBeside)];
  const file = process.platform === 'win32' ? `${name}.exe` : name;
  return folders.map((folder) => join(folder, file)).filter((path) => existsSync(path));
}

export function program(name: string): Need {
  const [path] = copiesOf(name);
  return { name, path, available: path !== undefined };
}

/** A machine may have several Pythons, of which only one has the module. */
export function pythonWith(module: string): Need {
  const path = copiesOf('python3').find((python) => spawnSync(python, ['-c', `import ${module}`]).status === 0);
  return { name: `python3 with ${module}`, path, available: path !== undefined };
}

/** Declares a test or a block with `declare`, which is `test` or `describe`. If a need is not met, it is skipped. */
export function declareWith(declare: any, needs: Need[], title: string, ...rest: unknown[]) {
  const missing = needs.filter(({ available }) => !available).map(({ name }) => name);
  if (missing.length === 0) return declare(title, ...rest);
  const explained = `${title} (needs ${missing.join(', ')})`;
  if (process.env.TCP_SKIP_NOTHING) throw new Error(`TCP_SKIP_NOTHING is set, and this cannot run: ${explained}`);
  // Jest names skipped tests only when it is verbose.
  process.stderr.write(`Skipped: ${explained}\n`);
  return declare.skip(explained, ...rest);
}

export function describeWith(needs: Need[], title: string, body: () => void) {
  declareWith(describe, needs, title, body);
}

export function testWith(needs: Need[], title: string, body: () => unknown, timeout?: number) {
  declareWith(test, needs, title, body, timeout);
}
