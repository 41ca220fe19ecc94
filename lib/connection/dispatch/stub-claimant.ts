import { isCatchAll } from '../../bytes/protocol/match';
import type { Declarations, StubRule } from '../declarations';
import type { FailurePort, Problem } from '../failures/problem';
import type { Replies } from '../output/replies';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import { UNIT_NAMES } from '../script/steps';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Claimant, Offer, Outcome } from './claimant';
import type { Attempt, Inbox, Match } from './inbox';
import type { Ledger } from './ledger';

export interface StubPorts {
  readonly wire: Pick<Wire, 'server' | 'close'>;
  readonly state: Pick<ConnectionState, 'may'>;
  readonly declarations: Pick<Declarations, 'stubs' | 'hang'>;
  readonly inbox: Pick<Inbox, 'attempt' | 'offeredUpTo'>;
  readonly ledger: Pick<Ledger, 'consume'>;
  readonly replies: Pick<Replies, 'byStub' | 'close'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly failures: FailurePort;
}

/** `waiting`: a stub may match once more bytes have come. */
type Choice = { stub: StubRule; attempt: Match | Extract<Attempt, { status: 'threw' }> } | 'waiting' | 'none';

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
    const { at, incoming, relay, stepMayMatch } = offer;
    const choice = incoming?.state === 'answered' ? 'none' : this.#choose(offer);
    if (choice === 'none') return undefined;
    if (choice === 'waiting') return stepMayMatch || (relay?.mayHold(at) ?? true) ? 'waiting' : undefined;
    if (relay?.owesReply()) return 'waiting';
    const { stub, attempt } = choice;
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
  #choose({ at, framing, stepMayMatch }: Offer): Choice {
    const { inbox, wire } = this.ports;
    const offeredUpTo = inbox.offeredUpTo(at);
    let blocked = stepMayMatch;
    for (const stub of this.stubs) {
      const { wanted } = stub;
      if (stub.timesLeft === 0) continue;
      if (wanted.unit !== 'bytes') {
        // A user's function runs once for each message.
        const askedBefore = stub.serial <= offeredUpTo && isCatchAll(wanted.pattern);
        if (blocked || askedBefore) continue;
      }
      const attempt = inbox.attempt(wanted, at, framing);
      if (attempt.status === 'match' || attempt.status === 'threw') return { stub, attempt };
      if (attempt.status !== 'incomplete' || wire.close.inputOver) continue;
      if (!attempt.blind) return 'waiting';
      blocked = true;
    }
    return blocked ? 'waiting' : 'none';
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
    replies.byStub(stub, request, incoming, framing, failed);
    this.#end(stub);
  }

  #end({ ending }: StubRule): void {
    const { declarations, replies, wire } = this.ports;
    if (ending === 'hang') declarations.hang(wire.server.scope);
    else if (ending) replies.close({ how: ending === 'reset' ? 'reset' : 'fin' }, 'stub');
  }
}
