import { isCatchAll } from '../../bytes/protocol/match';
import type { Declarations, Ending, StubRule } from '../declarations';
import type { FailurePort, Problem } from '../failures/problem';
import { forwardsLeftovers, type LeftoverPorts } from '../forward/leftovers';
import type { Replies } from '../output/replies';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import { UNIT_NAMES } from '../script/steps';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Claimant, Offer, Outcome } from './claimant';
import type { Attempt, Inbox, Match } from './inbox';
import type { Ledger } from './ledger';
import type { PartialHold } from './partial-hold';

interface OwnPorts {
  readonly wire: Pick<Wire, 'server'>;
  readonly state: Pick<ConnectionState, 'may' | 'inputOver'>;
  readonly declarations: Pick<Declarations, 'stubs' | 'startHang'>;
  readonly inbox: Pick<Inbox, 'attempt' | 'next' | 'offeredUpTo' | 'midLineAt'>;
  readonly ledger: Pick<Ledger, 'consume'>;
  readonly replies: Pick<Replies, 'byStub' | 'close'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly partialHold: Pick<PartialHold, 'holds'>;
  readonly failures: FailurePort;
}

export type StubPorts = OwnPorts & LeftoverPorts;

/** A stub that has matched, that has thrown, or that may match once more bytes have come. */
interface Choice {
  readonly stub: StubRule;
  readonly attempt: Extract<Attempt, { status: 'match' | 'threw' | 'incomplete' }>;
}

/** The connection's stubs, then the server's. */
export class StubClaimant implements Claimant {
  /** After one has failed the test, none answers any more. */
  #failed = false;

  constructor(private readonly ports: StubPorts) {}

  /** The one that wins comes first. */
  get stubs(): readonly StubRule[] {
    const { state, declarations, wire } = this.ports;
    if (this.#failed || !state.may('useStubs')) return [];
    return declarations.stubs.length > 0 ? [...declarations.stubs, ...wire.server.stubs] : wire.server.stubs;
  }

  claim(offer: Offer): Outcome | undefined {
    const { at, incoming, relay } = offer;
    const choice = incoming?.state === 'answered' ? undefined : this.#choose(offer);
    if (!choice) return offer.stepMayMatch ? 'waiting' : undefined;
    const { stub, attempt } = choice;
    if (attempt.status === 'incomplete') return this.#waitsForMore(stub, attempt.blind, offer) ? 'waiting' : undefined;
    if (relay?.owesReply()) return 'waiting';
    if (attempt.status === 'threw') this.fail(stub, { kind: 'refused', attempt, offset: at });
    else this.#answer(stub, attempt, offer);
    return 'moved';
  }

  fail(stub: StubRule, problem: Problem): void {
    this.#failed = true;
    this.ports.failures.fail({ ...problem, where: `the stub on${UNIT_NAMES[stub.wanted.unit]}` }, stub.origin);
  }

  /**
   * The first stub that matches. One that cannot tell yet holds up those after it. If it is only blind, waiting for
   * the end of a line or a frame, a stub for bytes may still pass it.
   */
  #choose({ at, framing, stepMayMatch }: Offer): Choice | undefined {
    const { inbox, state } = this.ports;
    const offeredUpTo = inbox.offeredUpTo(at);
    let blind: Choice | undefined;
    for (const stub of this.stubs) {
      const { wanted } = stub;
      if (stub.timesLeft === 0) continue;
      if (wanted.unit === 'line' && at === inbox.midLineAt) continue;
      if (wanted.unit !== 'bytes') {
        // A user's function runs once for each message.
        const askedBefore = stub.serial <= offeredUpTo && isCatchAll(wanted.pattern);
        if (blind || stepMayMatch || askedBefore) continue;
      }
      const attempt = inbox.attempt(wanted, at, framing);
      if (attempt.status === 'match' || attempt.status === 'threw') return { stub, attempt };
      if (attempt.status !== 'incomplete' || state.inputOver) continue;
      if (!attempt.blind) return { stub, attempt };
      blind = { stub, attempt };
    }
    return blind;
  }

  /** A stub waits for the rest of its message, but only briefly if somebody else could take the bytes as they are. */
  #waitsForMore({ wanted }: StubRule, blind: boolean, { at, framing, read, relay, stepMayMatch }: Offer): boolean {
    const { inbox, partialHold } = this.ports;
    if (stepMayMatch) return true;
    if (relay && !relay.mayHold(at)) return false;
    if (read) return inbox.next(read.unit, at, framing, read.count).status !== 'match' || partialHold.holds(at, blind);
    // After half a frame has been passed on, nothing would say where the next one starts.
    if (wanted.unit === 'frame') return true;
    return relay || forwardsLeftovers(this.ports) ? partialHold.holds(at, blind) : true;
  }

  #answer(stub: StubRule, request: Match, { incoming, framing }: Offer): void {
    const { state, ledger, protocol, replies } = this.ports;
    // After the server's close a stub still takes a goodbye, but has nothing to say.
    if (!state.may('speak')) {
      ledger.consume(request, false);
      if (incoming) protocol.requests?.dismiss(incoming);
      return;
    }
    ledger.consume(request, !incoming);
    stub.timesLeft--;
    const failed = (reason: string): void => this.fail(stub, { kind: 'cannotSend', reason, request });
    replies.byStub(stub, request.unit, { request, failed }, incoming, framing);
    if (stub.ending) this.#end(stub.ending, request.at + request.size);
  }

  #end(ending: Ending, at: number): void {
    const { declarations, replies, wire } = this.ports;
    if (ending === 'hang') declarations.startHang({ by: 'stub', scope: wire.server.scope, from: at });
    else replies.close({ how: ending === 'reset' ? 'reset' : 'fin' }, 'stub', at);
  }
}
