import type { Framing } from '../../bytes/framing/framing';
import type { Declarations, Read, StubRule } from '../declarations';
import type { Relay } from '../forward/relay';
import type { Script } from '../script/script';
import type { Wire } from '../wire';
import type { Claimant, Offer, Outcome, ScriptInterest } from './claimant';
import { FirstMessage } from './first-message';
import { type Attempt, MISMATCH } from './inbox';
import type { Ledger } from './ledger';
import { ReadClaimant, type ReadPorts } from './read-claimant';
import { RelayClaimant, type RelayPorts } from './relay-claimant';
import type { ReplyOrder } from './reply-order';
import { RoutineClaimant, type RoutinePorts } from './routine-claimant';
import { ScriptClaimant } from './script-claimant';
import { StubClaimant, type StubPorts } from './stub-claimant';
import { Unclaimed, type UnclaimedPorts } from './unclaimed';

interface OwnPorts {
  readonly host: { firstMessage(): void };
  readonly wire: Pick<Wire, 'close'>;
  readonly script: Pick<Script, 'finished'>;
  readonly declarations: Pick<Declarations, 'dueRead'>;
  readonly ledger: Pick<Ledger, 'take'>;
  readonly order: ReplyOrder;
  currentFraming(): Framing;
}

export type DispatcherPorts = OwnPorts & StubPorts & RoutinePorts & ReadPorts & RelayPorts & UnclaimedPorts;

/** Decides who gets the client's next bytes, by asking the claimants in order. */
export class Dispatcher {
  readonly #stubs: StubClaimant;
  readonly #reads: ReadClaimant;
  readonly #relay: RelayClaimant;
  readonly #unclaimed: Unclaimed;
  readonly #claimants: Claimant[];

  constructor(private readonly ports: DispatcherPorts) {
    this.#stubs = new StubClaimant(ports);
    this.#reads = new ReadClaimant(ports);
    this.#relay = new RelayClaimant(ports, this.#stubs);
    this.#unclaimed = new Unclaimed(ports, this.#stubs);
    this.#claimants = [
      new FirstMessage(ports.host),
      new ScriptClaimant(ports.ledger),
      ports.order,
      this.#stubs,
      new RoutineClaimant(ports),
      this.#reads,
      this.#relay,
    ];
  }

  /** The stubs that may answer now. The one that wins comes first. */
  get stubs(): readonly StubRule[] {
    return this.#stubs.stubs;
  }

  /** Hands out one message. */
  dispatch(interest: ScriptInterest): Outcome {
    const { inbox, declarations, script, forwarding, state } = this.ports;
    const { step } = interest;
    const read = declarations.dueRead(script.finished);
    const forwards = forwarding.relay && step?.kind !== 'expectSilence' && state.may('forward');
    const relay = forwards ? forwarding.relay : undefined;
    const at = step || read || relay ? inbox.position : inbox.stubPosition;
    if (at === inbox.end) return this.#atEnd(read, relay);

    const offer = this.#offer(interest, at, read, relay);
    const claimants = relay?.midLine ? [this.#relay] : this.#claimants;
    for (const claimant of claimants) {
      const outcome = claimant.claim(offer);
      if (outcome) return outcome;
    }
    return this.#unclaimed.settle(offer);
  }

  #offer(interest: ScriptInterest, at: number, read: Read | undefined, relay: Relay | undefined): Offer {
    const { inbox } = this.ports;
    const { step } = interest;
    const framing = interest.framing ?? this.ports.currentFraming();
    const asksStep = step?.kind === 'expect' && !relay?.midLine;
    const stepAttempt = asksStep ? inbox.attempt(step.wanted, at, framing) : MISMATCH;
    const stepMayMatch = this.#mayStillMatch(stepAttempt, at, relay);
    return { at, framing, incoming: inbox.incomingAt(at), interest, stepAttempt, stepMayMatch, read, relay };
  }

  /** Beside an upstream, the start of a match is not kept for ever. */
  #mayStillMatch(attempt: Attempt, at: number, relay: Relay | undefined): boolean {
    if (attempt.status !== 'incomplete') return false;
    return !relay || (!this.ports.state.inputOver && relay.mayHold(at));
  }

  /** Tells a read, or else an upstream, that the client has closed. */
  #atEnd(read: Read | undefined, relay: Relay | undefined): Outcome {
    const { wire, state, inbox } = this.ports;
    if (!state.inputOver) return 'waiting';
    if (read) {
      this.#reads.inputEnded(read);
      return 'moved';
    }
    const { input } = wire.close;
    // With no protocol, an upstream's own close is the surest sign that it has answered all that came before a cut.
    const how = input === 'open' && !inbox.protocol ? 'fin' : input;
    if (how !== 'fin' && how !== 'reset') return 'waiting';
    return relay?.clientClosed(how) ? 'moved' : 'waiting';
  }
}
