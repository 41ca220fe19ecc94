import type { Declarations } from '../declarations';
import type { Script } from '../script/script';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Forwarding } from './forwarding';

export interface LeftoverPorts {
  readonly script: Pick<Script, 'current'>;
  readonly wire: Pick<Wire, 'server'>;
  readonly state: Pick<ConnectionState, 'may'>;
  readonly declarations: Pick<Declarations, 'hasHandler'>;
  readonly forwarding: Pick<Forwarding, 'relay' | 'start'>;
}

/** On a forwarding server, the upstream gets what a script that has run out leaves. It is dialled only then. */
export function forwardsLeftovers({ wire, script, declarations, state }: LeftoverPorts): boolean {
  if (!wire.server.upstream) return false;
  return !script.current && !declarations.hasHandler && state.may('startForwarding');
}

/** Returns whether the connection has been handed over. */
export function forwardLeftovers(ports: LeftoverPorts): boolean {
  const { forwarding, wire } = ports;
  const { upstream } = wire.server;
  if (!upstream || !forwardsLeftovers(ports)) return false;
  forwarding.start(upstream.upstream, upstream.origin, 'server');
  return forwarding.relay !== undefined;
}
