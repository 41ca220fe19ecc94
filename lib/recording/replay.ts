import { basename, relative } from 'node:path';
import { type Bytes, toBuffer } from '../bytes/bytes';
import { toError } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Backend } from '../server/server';
import type { Address } from '../server/layers';
import { type CallSite, userFrames } from '../support/call-site';
import { messageOf, printable } from '../support/text';
import { capture } from './capture';
import { pathForName, pathForTest, readIfThere, writeAtomically } from './files';
import { perform } from './perform';
import { Damage, readRecording } from './read';
import { writeRecording } from './write';

interface Request {
  upstream: Address | undefined;
  name?: string;
  redact?: readonly Bytes[];
}

/** The servers that each test has replayed on. */
const replayed = new WeakMap<Scope, Backend[]>();

/** A stack whose top frame is the recording's line, so that Jest's code frame shows it. */
class RecordingSite implements CallSite {
  constructor(
    private readonly path: string,
    private readonly line: number,
    private readonly caller: CallSite | undefined,
  ) {}

  get stack(): string {
    return [`    at recording (${this.path}:${this.line}:1)`, ...userFrames(this.caller)].join('\n');
  }
}

function shown(path: string): string {
  return printable(relative(process.cwd(), path));
}

function play(backend: Backend, path: string, bytes: Buffer, secrets: Buffer[], { scope, site }: Origin): void {
  const name = basename(path);
  try {
    perform(backend, readRecording(bytes), secrets, {
      label: (line) => `line ${line} of ${name}`,
      origin: (line) => ({ scope, site: new RecordingSite(path, line, site) }),
    });
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    // No code frame of the file: a damaged line may hold anything.
    throw new Error(`Cannot read line ${error.line} of the recording ${shown(path)}: ${error.message}`, {
      cause: error,
    });
  }
  backend.refuseUnclaimed({ scope, site });
}

function record(
  backend: Backend,
  path: string,
  upstream: Address,
  secrets: Buffer[],
  origin: Origin,
  test: Scope,
): void {
  const { log } = backend;
  const skipped = log.records.length;
  backend.receiveWith({ kind: 'forward', upstream, origin });
  test.afterPass.push(() => {
    try {
      writeAtomically(path, writeRecording(capture(log, skipped, secrets)));
    } catch (error) {
      throw toError({ message: `Cannot write the recording ${shown(path)}: ${messageOf(error)}`, site: origin.site });
    }
  });
}

export function replay(backend: Backend, { upstream, name, redact = [] }: Request, origin: Origin): void {
  const { testFile } = backend.host;
  const current = origin.scope.innermost;
  const { test } = current;
  if (!test || !testFile)
    throw new Error('replay() belongs to one test, as a snapshot does. Call it in a test or in beforeEach');
  // Each run of forEachSplit replays the same recording.
  const earlier = replayed.get(current) ?? [];
  if (earlier.includes(backend)) throw new Error('replay() has been called on this server in this test already');
  replayed.set(current, [...earlier, backend]);

  const path =
    name === undefined
      ? pathForTest(testFile.path, test.name, testFile.namesakesBefore(test), earlier.length)
      : pathForName(testFile.path, name);
  const secrets = redact.map((secret) => toBuffer(secret, 'redact'));
  const mayRecord = upstream && current === test;
  const stored = testFile.updates === 'all' && mayRecord ? undefined : readIfThere(path);
  if (stored) return play(backend, path, stored, secrets, origin);
  if (mayRecord && testFile.updates !== 'none') return record(backend, path, upstream, secrets, origin, test);
  const cure = !mayRecord
    ? 'To record it, give replay() an upstream, outside forEachSplit'
    : 'With --ci, which is the default on CI, none is written. Run the test once without it, and commit the file';
  throw new Error(`There is no recording ${shown(path)}. ${cure}`);
}
