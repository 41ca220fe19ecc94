import { type Bytes, refuseEmpty, toBuffer } from '../bytes/bytes';
import type { Address } from '../server/layers';
import { HOST } from '../transport/listener';
import { listOf, nonEmptyString, options, portNumber, usageError } from '../support/usage';

/** A real server. */
export interface Upstream {
  /** Default `'127.0.0.1'`. */
  host?: string;
  port: number;
}

/** What `replay` takes. */
export interface ReplayOptions {
  /** The server to record from. It is not touched while there is a recording. */
  upstream?: Upstream;
  /** Names the recording, in place of the test's file and title. */
  name?: string;
  /** Secrets that must not reach the file. Give them when replaying too. */
  redact?: readonly Bytes[];
}

const checkUpstream = options({ host: nonEmptyString, port: portNumber }, ['port']);

export const checkReplayOptions = options({
  upstream: checkUpstream,
  name: nonEmptyString,
  redact: listOf((secret, name) => refuseEmpty(toBuffer(secret, name), name)),
});

export function toUpstream(given: Upstream, ownPort: number, name: string): Address {
  checkUpstream(given, name);
  const { host = HOST, port } = given;
  if (port === ownPort && [HOST, 'localhost', '::1'].includes(host)) {
    throw usageError(`${name} is this server itself, on port ${port}. It would forward to itself for ever`);
  }
  return { host, port };
}
