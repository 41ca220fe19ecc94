import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

const LONGEST_SLUG = 48;
const SAFE_NAME = /^[a-z0-9][a-z0-9_-]{0,79}$/;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)$/;

function slug(text: string): string {
  const words =
    text
      .normalize('NFKD')
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  return words.join('-').slice(0, LONGEST_SLUG).replace(/-$/, '');
}

/** Readable, safe on every file system, and told apart from any other by a hash of what it stands for. */
function safeStem(words: string[], ...identity: unknown[]): string {
  const hash = createHash('sha256')
    .update(JSON.stringify([...words, ...identity]))
    .digest('hex');
  return [...words.map(slug).filter(Boolean), hash.slice(0, 8)].join('--');
}

function pathBeside(testPath: string, stem: string): string {
  return join(dirname(testPath), '__recordings__', `${stem}.tcp`);
}

export function pathForName(testPath: string, name: string): string {
  return pathBeside(testPath, SAFE_NAME.test(name) && !WINDOWS_DEVICE.test(name) ? name : safeStem([name]));
}

/** `namesakes` and `earlierReplays` tell apart tests with one title, and the replays of one test. */
export function pathForTest(testPath: string, title: string, namesakes: number, earlierReplays: number): string {
  return pathBeside(testPath, safeStem([basename(testPath), title], namesakes, earlierReplays));
}

export function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  }
}

/** A run that is killed leaves the old file or the new one, never a part. */
export function writeAtomically(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.${randomUUID()}.tmp`);
  try {
    writeFileSync(draft, text, { flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}
