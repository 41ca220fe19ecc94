import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { ConnectionState } from '../state';
import type { Claimant, Offer, Outcome } from './claimant';
import type { Inbox } from './inbox';

export interface RoutinePorts {
  readonly state: Pick<ConnectionState, 'may'>;
  readonly inbox: Pick<Inbox, 'consume'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
}

/** The protocol's routine. On a forwarded connection that is the upstream's, but for what only this server can do. */
export class RoutineClaimant implements Claimant {
  constructor(private readonly ports: RoutinePorts) {}

  claim({ incoming, relay }: Offer): Outcome | undefined {
    const { state, inbox, protocol } = this.ports;
    if (!incoming?.routine) return undefined;
    if (relay && !incoming.request.local) return undefined;
    if (relay?.owesReply()) return 'waiting';
    inbox.consume(incoming.from, incoming.to - incoming.from);
    if (state.may('speak')) protocol.requests?.answerByRoutine(incoming);
    else protocol.requests?.dismiss(incoming);
    return 'moved';
  }
}
