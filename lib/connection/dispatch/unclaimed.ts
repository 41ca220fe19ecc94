import { latestStubSerial } from '../declarations';
import { forwardLeftovers, type LeftoverPorts } from '../forward/leftovers';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Offer, Outcome } from './claimant';
import type { HandlerHold } from './handler-hold';
import type { Inbox } from './inbox';
import type { StubClaimant } from './stub-claimant';

interface OwnPorts {
  readonly wire: Pick<Wire, 'record'>;
  readonly state: Pick<ConnectionState, 'may' | 'judges'>;
  readonly inbox: Pick<Inbox, 'next' | 'consume' | 'passOver' | 'markOffered'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly handlerHold: Pick<HandlerHold, 'holdsForRead'>;
}

export type UnclaimedPorts = OwnPorts & LeftoverPorts;

/** What becomes of bytes that no claimant wants. */
export class Unclaimed {
  constructor(
    private readonly ports: UnclaimedPorts,
    private readonly stubClaimant: Pick<StubClaimant, 'stubs' | 'fail'>,
  ) {}

  settle(offer: Offer): Outcome {
    const { interest, stepAttempt, incoming } = offer;
    const stepWaitsOn = incoming?.request.lastResort && interest.step?.kind !== 'expectSilence';
    if (interest.step && stepWaitsOn) return this.#answerAsLastResort(incoming);
    if (interest.step) return interest.turn === 'due' ? stepAttempt : 'waiting';
    if (!this.ports.state.may('useStubs')) return 'waiting';
    if (forwardLeftovers(this.ports)) return 'moved';
    return incoming ? this.#passOverMessage(incoming) : this.#passOverBytes(offer);
  }

  /** It is consumed, so that it is no leftover and fails no later step. */
  #answerAsLastResort(incoming: Incoming): Outcome {
    const { inbox, state, protocol } = this.ports;
    inbox.consume(incoming.from, incoming.to - incoming.from);
    if (state.may('speak')) protocol.requests?.answerByRoutine(incoming);
    else protocol.requests?.dismiss(incoming);
    return 'moved';
  }

  #passOverMessage(incoming: Incoming): Outcome {
    const { inbox, state, handlerHold } = this.ports;
    const { requests } = this.ports.protocol;
    if (handlerHold.holdsForRead()) return 'waiting';
    if (incoming.request.lastResort) return this.#answerAsLastResort(incoming);
    inbox.passOver(incoming.from, incoming.to - incoming.from);
    incoming.offeredUpTo = latestStubSerial();
    if (!requests || incoming.state !== 'new') return 'moved';
    const { routine } = incoming.request;
    const speaks = state.may('speak');
    if (routine && speaks) requests.answerByRoutine(incoming);
    else if (speaks || (!routine && state.judges('unansweredRequest', incoming.to)))
      requests.hold(incoming, 'unclaimed');
    else requests.dismiss(incoming);
    return 'moved';
  }

  #passOverBytes({ at, framing }: Offer): Outcome {
    const { inbox, state, wire, handlerHold } = this.ports;
    // Only a line or a frame has an end to pass over to.
    const stub = this.stubClaimant.stubs.find(({ wanted }) => wanted.unit !== 'bytes');
    if (!stub || handlerHold.holdsForRead()) return 'waiting';
    const attempt = inbox.next(stub.wanted.unit, at, framing);
    if (attempt.status === 'undecodable' && state.judges('badFrame', at + 1)) {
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
