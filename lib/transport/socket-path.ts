import { randomBytes } from 'node:crypto';
import { lstatSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { quote } from '../support/text';
import { usageError } from '../support/usage';
import { codeOf } from './address';
import type { ClientObserver } from './client-observer';
import { probe } from './probe';

// The size of `sun_path`, less its closing zero. Node would cut a longer path short without a word.
const LONGEST = process.platform === 'linux' ? 107 : 103;
const PATIENCE = 1000;
const WINDOWS = process.platform === 'win32';

/** The absolute path for the option `path`. */
export function toSocketPath(given: string | true): string {
  if (given === true) {
    const name = `tcp-${randomBytes(6).toString('hex')}.sock`;
    if (WINDOWS) return `\\\\.\\pipe\\${name}`;
    return Buffer.byteLength(join(tmpdir(), name)) <= LONGEST ? join(tmpdir(), name) : join('/tmp', name);
  }
  const path = resolve(given);
  const size = Buffer.byteLength(path);
  if (given.includes('\0')) throw usageError(`The path ${quote(given)} holds a zero byte`);
  if (WINDOWS || size <= LONGEST) return path;
  throw usageError(
    `The path ${quote(path)} is too long for a Unix socket: it has ${size} bytes, and the limit is ${LONGEST}. ` +
      'Use path: true for a short one',
  );
}

/** Removes a socket file that nobody listens on. Anything else that is there stays, and is an error. */
export async function makeWayFor(path: string, clients: ClientObserver): Promise<void> {
  const found = WINDOWS ? undefined : lstatSync(path, { throwIfNoEntry: false });
  if (!found) return;
  if (!found.isSocket()) throw new Error(`Cannot listen on ${quote(path)}: a file that is not a socket exists there`);
  const error = await probe(clients, { path }, PATIENCE);
  if (codeOf(error) !== 'ECONNREFUSED')
    throw new Error(`Cannot listen on ${quote(path)}: that socket is already in use`);
  unlinkSync(path);
}
