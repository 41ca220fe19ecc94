// A cancel comes on a connection of its own, and names a session by its process id and a secret key.
import { randomInt } from 'node:crypto';
import { int32, message } from './wire';

const MOST_REMEMBERED = 50_000;
const keys = new Map<number, number>();
// A test's notification comes from process 1 unless it says otherwise, and no client should take that for its own.
let lastProcessId = 1000;

export function rememberKey(processId: number, key: number): void {
  keys.set(processId, key);
  if (keys.size > MOST_REMEMBERED) keys.delete(keys.keys().next().value as number);
}

/** The BackendKeyData of a new session. */
export function newKeyData(): Buffer {
  do lastProcessId++;
  while (keys.has(lastProcessId));
  const key = randomInt(1, 2 ** 31);
  rememberKey(lastProcessId, key);
  return message('K', int32(lastProcessId), int32(key));
}

export function isKeyOf(processId: number, key: number): boolean {
  return keys.get(processId) === key;
}
