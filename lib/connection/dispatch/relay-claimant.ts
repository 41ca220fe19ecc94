import type { Relay } from '../forward/relay';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { Wire } from '../wire';
import type { Claimant, Offer, Outcome } from './claimant';
import type { Inbox } from './inbox';
import type { Ledger } from './ledger';
import type { StubClaimant } from './stub-claimant';

export interface RelayPorts {
  readonly wire: Pick<Wire, 'setReading'>;
  readonly inbox: Inbox;
  readonly ledger: Pick<Ledger, 'consume'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
}

/** The upstream or the stream that the connection has been handed to. */
export class RelayClaimant implements Claimant {
  constructor(
    private readonly ports: RelayPorts,
    private readonly stubClaimant: Pick<StubClaimant, 'stubs'>,
  ) {}

  claim(offer: Offer): Outcome | undefined {
    const { relay, incoming } = offer;
    if (!relay) return undefined;
    const data = incoming ? this.#takeMessage(incoming) : this.#takeBytes(relay, offer);
    if (data && !relay.pass(data)) this.ports.wire.setReading(false);
    return 'moved';
  }

  #takeMessage(incoming: Incoming): Buffer | undefined {
    const { inbox, protocol } = this.ports;
    inbox.consume(incoming.from, incoming.to - incoming.from);
    // One that the routine has accepted before the hand-over is done with.
    if (incoming.state === 'answered') return undefined;
    protocol.requests?.leaveToUpstream(incoming);
    return incoming.request.forward ?? incoming.bytes;
  }

  #takeBytes(relay: Relay, { at, framing, interest: { step } }: Offer): Buffer {
    const { inbox, ledger } = this.ports;
    const wishes = this.stubClaimant.stubs.filter(({ timesLeft }) => timesLeft > 0).map(({ wanted }) => wanted);
    if (step?.kind === 'expect') wishes.unshift(step.wanted);
    const data = inbox.view(at).subarray(0, relay.measure(inbox, at, framing, wishes));
    ledger.consume({ at, size: data.length, unit: 'bytes' }, true);
    return data;
  }
}
