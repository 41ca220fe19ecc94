// What a declaration on a server means for the connections that are open already. Each ends with its scope there too.
import type { DefinedProtocol } from '../bytes/protocol/definition';
import type { LocalConnection } from '../connection/connection';
import type { Scope } from '../scope/scope';
import { usageError } from '../support/usage';
import { type Address, formatAddress } from '../transport/address';
import type { Admission } from './admission';
import type { Reception } from './layers';

function isOpen({ retired, status }: LocalConnection): boolean {
  return !retired && !status.closed;
}

function cannotReach(what: string, { record }: LocalConnection, why: string): Error {
  return usageError(
    `${what} cannot reach connection #${record.id}, which is already open: ${why}. ` +
      `Move ${what} before the client connects (for a shared or kept client, to beforeAll), or close that client first`,
  );
}

/** Throws, and changes nothing, if a connection from a hook or an earlier test cannot change its protocol. */
export function reachWithProtocol(
  connections: Iterable<LocalConnection>,
  admission: Admission,
  protocol: DefinedProtocol | undefined,
  scope: Scope,
): void {
  const open = [...connections].filter(isOpen);
  const canFollow = (connection: LocalConnection): boolean =>
    connection.status.unspoken || connection.status.speaks(protocol);
  // A test may well use one client, and then change the protocol for its next.
  const stuck = open.find((connection) => !canFollow(connection) && !admission.isFromThisPhase(connection));
  if (stuck) {
    const why = stuck.status.forwarding.relay ? 'it is being forwarded' : 'something has been said on it in this test';
    throw cannotReach('configure({ protocol })', stuck, why);
  }
  const waiting = protocol && open.find(({ status }) => status.lostOpening && !status.speaks(protocol));
  if (waiting) {
    const why = 'its first bytes came in an earlier hook or test, and nothing answered them';
    throw cannotReach('configure({ protocol })', waiting, why);
  }
  for (const connection of open.filter(canFollow)) connection.useProtocol(protocol, scope);
}

function whyNotForwarded({ status }: LocalConnection, upstream: Address): string | undefined {
  const { forwarding, hasRoutineState } = status;
  if (!forwarding.relay) {
    return hasRoutineState
      ? 'it has been through a greeting or a log-in that the upstream would not know of'
      : undefined;
  }
  const current = forwarding.upstream && formatAddress(forwarding.upstream);
  return current === formatAddress(upstream) ? undefined : `it has been handed to ${current ?? 'a stream()'}`;
}

/** The connections that a new `onConnection()` or `forwardTo()` is for, besides those that come later. */
export function reachedBy(connections: Iterable<LocalConnection>, admission: Admission): LocalConnection[] {
  return [...connections].filter((connection) => isOpen(connection) && !admission.isAssigned(connection));
}

/** Throws if one of them cannot be given to the reception. */
export function checkReach(connections: LocalConnection[], reception: Reception): void {
  if (reception.kind !== 'forward') return;
  for (const connection of connections) {
    const why = whyNotForwarded(connection, reception.upstream);
    if (why) throw cannotReach('forwardTo()', connection, why);
  }
}
