import type { Framing } from '../bytes/framing/framing';
import type { Protocol } from '../bytes/protocol/definition';
import { SETTING_CHECKS as PLAIN_CHECKS, type Settings } from '../connection/settings';
import { checkProtocol, type ProtocolName, toProtocol } from '../protocols';
import type { Blueprint } from '../server/server';
import { type Check, usageError, withoutUndefined } from '../support/usage';
import type { DeliveryOptions } from '../transport/delivery';
import { certificates } from '../transport/tls/load';
import type { TlsOptions } from '../transport/tls/options';
import { refuseResetOnPath } from './access';

/** What `configure()` can change for a scope. */
export interface ServerSettings {
  /** How long an `expect…` step or a matcher waits, in milliseconds. Default 3000. */
  timeout?: number;
  /** How frames are read and written. Default: a 4-byte big-endian length. It turns an outer scope's protocol off. */
  framing?: Framing;
  /** The protocol to speak: a name, or what `protocol.redis(…)` or `protocol.define(…)` gives. `false` turns it off. */
  protocol?: ProtocolName | Protocol | false;
  /** What `sendLine` and `onLine` replies end in. Default `'\r\n'`. */
  lineEnding?: string;
  /** `'keep'` lets connections outlive their test, for a shared client that connects lazily. Default `'isolate'`. */
  connections?: 'isolate' | 'keep';
  /** Replaces an outer scope's faults as a whole, so `{}` turns them off. */
  delivery?: DeliveryOptions;
  /** Speaks TLS from the first byte. */
  tls?: boolean | TlsOptions;
}

export const SETTING_CHECKS = { ...PLAIN_CHECKS, protocol: checkProtocol } satisfies Record<
  keyof ServerSettings,
  Check
>;

/** None if it has no fault. */
function toDelivery(given: DeliveryOptions, place: Pick<Blueprint, 'path'>): DeliveryOptions | undefined {
  const { resetAfterBytes, closeAfterReceiving, resetAfterReceiving, encrypted } = given;
  if (resetAfterBytes !== undefined) refuseResetOnPath(place, 'delivery.resetAfterBytes');
  if (resetAfterReceiving !== undefined) refuseResetOnPath(place, 'delivery.resetAfterReceiving');
  if (encrypted && (closeAfterReceiving ?? resetAfterReceiving) !== undefined) {
    throw usageError(
      'delivery.encrypted shapes only what the server sends. closeAfterReceiving and resetAfterReceiving count ' +
        "the client's plain text, and cannot stand beside it",
    );
  }
  const faults = withoutUndefined(given);
  return Object.keys(faults).length > 0 ? faults : undefined;
}

/** Checked options, as the server uses them. Certificates are made or checked here, at the user's line. */
export function toSettings(
  { tls, delivery, protocol, ...rest }: ServerSettings,
  place: Pick<Blueprint, 'host' | 'path'>,
): Partial<Settings> {
  if (protocol && rest.framing)
    throw usageError('protocol and framing cannot both be set: a protocol has its own framing');
  return {
    ...withoutUndefined(rest),
    ...((protocol !== undefined || rest.framing) && { protocol: protocol ? toProtocol(protocol) : undefined }),
    ...(delivery && { delivery: toDelivery(delivery, place) }),
    ...(tls !== undefined && { tls: tls ? certificates().prepareTls(tls === true ? {} : tls, place.host) : undefined }),
  };
}
