import { basename, relative } from 'node:path';
import { type Bytes, toBuffer } from '../bytes/bytes';
import { toError } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Server } from '../server/server';
import { type CallSite, userFrames } from '../support/call-site';
import type { Address } from '../transport/address';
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
const replayed = new WeakMap<Scope, Server[]>();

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

function play(server: Server, path: string, bytes: Buffer, secrets: Buffer[], { scope, site }: Origin): void {
  const name = basename(path);
  try {
    const recording = readRecording(bytes, secrets);
    const speaks = server.settings.protocol?.name;
    if (recording.protocol !== undefined && recording.protocol.toLowerCase() !== speaks?.toLowerCase()) {
      const has = speaks ? `speaks ${speaks}` : 'has no protocol';
      throw new Error(
        `The recording ${shown(path)} is of the protocol ${recording.protocol}, and the server ${has}. Set it before replay()`,
      );
    }
    perform(server, recording, secrets, {
      label: (line) => `line ${line} of ${name}`,
      origin: (line) => ({ scope, site: new RecordingSite(path, line, site) }),
    });
  } catch (error) {
    if (!(error instanceof Damage)) throw error;
    // No code frame of the file: a damaged line may hold anything.
    const reason = server.log.secrets?.scrub(error.message) ?? error.message;
    throw new Error(`Cannot read line ${error.line} of the recording ${shown(path)}: ${reason}`, { cause: error });
  }
  server.refuseUnclaimed({ scope, site });
}

function record(server: Server, path: string, upstream: Address, origin: Origin, test: Scope): void {
  const { log } = server;
  const skipped = log.records.length;
  const protocol = server.settings.protocol?.name;
  server.receiveWith({ kind: 'forward', upstream, origin, recording: true });
  test.onPass(() => {
    try {
      // A connection that the test's own script served is served by it in a replay too.
      const records = log.records.slice(skipped).filter(({ forwarded }) => forwarded);
      if (records.some((one) => one.protocol?.name !== protocol))
        throw new Error('the protocol has changed since replay(). Set it before');
      writeAtomically(path, writeRecording(capture(log, records), protocol, log.secrets));
    } catch (error) {
      throw toError({ message: `Cannot write the recording ${shown(path)}: ${messageOf(error)}`, site: origin.site });
    }
  });
}

/** Keeps the secrets out of what any server of the test prints. A recording knows them by their place in its own list. */
function hide(secrets: Buffer[], server: Server, current: Scope, test: Scope): void {
  const earlier = test.secrets ?? [];
  const others = earlier.filter((secret) => !secrets.some((own) => own.equals(secret)));
  if (secrets.length === 0) return;
  const hidden = [...secrets, ...others];
  test.setSecrets(hidden);
  const recording = replayed.get(current) ?? [];
  for (const participant of current.participants) {
    const own =
      participant === server || !recording.includes(participant as Server)
        ? undefined
        : (participant as Server).log.secrets?.values;
    participant.hide?.(own ? [...own, ...secrets] : hidden);
  }
}

export function replay(server: Server, { upstream, name, redact = [] }: Request, origin: Origin): void {
  const { runner } = server.file;
  const current = origin.scope.innermost;
  const { test } = current;
  if (!test) throw new Error('replay() belongs to one test, as a snapshot does. Call it in a test or in beforeEach');
  // Each run of a sweep replays the same recording.
  const earlier = replayed.get(current) ?? [];
  if (earlier.includes(server)) throw new Error('replay() has been called on this server in this test already');
  replayed.set(current, [...earlier, server]);

  const place = runner.locate(test);
  const path =
    name === undefined
      ? pathForTest(place.path, test.name, place.namesakes, earlier.length)
      : pathForName(place.path, name);
  const secrets = redact.map((secret) => toBuffer(secret, 'redact'));
  hide(secrets, server, current, test);
  const mayRecord = upstream && current === test;
  const stored = runner.updates === 'all' && mayRecord ? undefined : readIfThere(path);
  if (stored) return play(server, path, stored, secrets, origin);
  if (mayRecord && runner.updates !== 'none') return record(server, path, upstream, origin, test);
  const cure = !mayRecord
    ? 'To record it, give replay() an upstream, outside a sweep'
    : 'With --ci, which is the default on CI, none is written. Run the test once without it, and commit the file';
  throw new Error(`There is no recording ${shown(path)}. ${cure}`);
}
