import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folders = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** A new folder outside the checkout, removed when the file ends. */
export function scratchFolder() {
  folders.push(realpathSync(mkdtempSync(join(tmpdir(), 'tcp-'))));
  return folders.at(-1);
}
