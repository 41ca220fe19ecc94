import { type Bytes, refuseEmpty, toBuffer } from '../bytes/bytes';
import type { Server } from '../server/server';
import { type Address, BOTH_LOOPBACKS, HOST } from '../transport/address';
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
  /** Secrets that must reach no file, report, snapshot or capture. Give them when replaying too. */
  redact?: readonly Bytes[];
}

const checkUpstream = options({ host: nonEmptyString, port: portNumber }, ['port']);

export const checkReplayOptions = options({
  upstream: checkUpstream,
  name: nonEmptyString,
  redact: listOf((secret, name) => refuseEmpty(toBuffer(secret, name), name)),
});

export function toUpstream(given: Upstream, server: Server, name: string): Address {
  checkUpstream(given, name);
  const { host = HOST, port } = given;
  const own = server.blueprint.host ? [server.blueprint.host] : [...BOTH_LOOPBACKS, 'localhost'];
  if (port === server.port && own.includes(host)) {
    throw usageError(`${name} is this server itself, on port ${port}. It would forward to itself for ever`);
  }
  return { host, port };
}
