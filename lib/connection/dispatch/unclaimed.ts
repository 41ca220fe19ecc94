import { type Declarations, latestStubSerial } from '../declarations';
import type { Forwarding } from '../forward/forwarding';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { Script } from '../script/script';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Offer, Outcome } from './claimant';
import type { Inbox } from './inbox';
import type { StubClaimant } from './stub-claimant';

export interface UnclaimedPorts {
  readonly script: Pick<Script, 'current' | 'declared'>;
  readonly wire: Pick<Wire, 'server' | 'record'>;
  readonly state: Pick<ConnectionState, 'may' | 'judges'>;
  readonly declarations: Pick<Declarations, 'stubs' | 'hasHandler'>;
  readonly inbox: Pick<Inbox, 'next' | 'passOver' | 'markOffered'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay' | 'start'>;
}

/** What becomes of bytes that no claimant wants. */
export class Unclaimed {
  constructor(
    private readonly ports: UnclaimedPorts,
    private readonly stubClaimant: Pick<StubClaimant, 'stubs' | 'fail'>,
  ) {}

  settle(offer: Offer): Outcome {
    const { interest, stepAttempt, incoming } = offer;
    if (interest.step) return interest.turn === 'due' ? stepAttempt : 'waiting';
    if (!this.ports.state.may('useStubs')) return 'waiting';
    if (this.#startForwarding()) return 'moved';
    return incoming ? this.#passOverMessage(incoming) : this.#passOverBytes(offer);
  }

  /** On a forwarding server, hands over what a script that has run out leaves. Returns whether it did. */
  #startForwarding(): boolean {
    const { wire, script, declarations, state, forwarding } = this.ports;
    const { upstream } = wire.server;
    if (!upstream || !wire.record.openedHere || !state.may('startForwarding')) return false;
    const hasRunOut = !script.current && script.declared + declarations.stubs.length > 0;
    if (!hasRunOut || declarations.hasHandler) return false;
    forwarding.start(upstream.upstream, upstream.origin);
    return forwarding.relay !== undefined;
  }

  #passOverMessage(incoming: Incoming): Outcome {
    const { inbox, state } = this.ports;
    const { requests } = this.ports.protocol;
    inbox.passOver(incoming.from, incoming.to - incoming.from);
    incoming.offeredUpTo = latestStubSerial();
    if (!requests || incoming.state !== 'new') return 'moved';
    if (!state.may('speak')) requests.dismiss(incoming);
    else if (incoming.request.routine) requests.answerByRoutine(incoming);
    else requests.hold(incoming, 'unclaimed');
    return 'moved';
  }

  #passOverBytes({ at, framing }: Offer): Outcome {
    const { inbox, state, wire } = this.ports;
    // Only a line or a frame has an end to pass over to.
    const stub = this.stubClaimant.stubs.find(({ wanted }) => wanted.unit !== 'bytes');
    if (!stub) return 'waiting';
    const attempt = inbox.next(stub.wanted.unit, at, framing);
    if (attempt.status === 'undecodable' && state.judges('badFrame')) {
      this.stubClaimant.fail(stub, { kind: 'refused', attempt, offset: at });
      return 'moved';
    }
    if (attempt.status !== 'match') return 'waiting';
    inbox.passOver(at, attempt.size);
    inbox.markOffered(latestStubSerial());
    wire.record.add({ type: 'unanswered', from: at, to: at + attempt.size });
    return 'moved';
  }
}
