import { PLAIN_TEXT } from '../../transport/tls/options';
import type { HandlerHold } from '../dispatch/handler-hold';
import type { Inbox } from '../dispatch/inbox';
import type { FailurePort } from '../failures/problem';
import type { Forwarding } from '../forward/forwarding';
import type { Outbox } from '../output/outbox';
import type { Replies } from '../output/replies';
import type { Loop } from '../ports';
import { whoGreets } from '../script/lookahead';
import type { Script } from '../script/script';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { ConnectionProtocol } from './connection-protocol';
import type { Incoming } from './incoming';
import type { ProtocolSession, Undecodable } from './session';
import { routineOf } from './speech';

export interface IntakePorts {
  readonly script: Pick<Script, 'current' | 'lookahead' | 'strictAfter'>;
  readonly wire: Pick<Wire, 'socket' | 'record' | 'tlsFailure' | 'close' | 'pausedBytes'>;
  readonly state: Pick<ConnectionState, 'may' | 'judges' | 'cutFrom'>;
  readonly inbox: Pick<Inbox, 'addMessage' | 'extendTo' | 'stubPosition' | 'end'>;
  readonly outbox: Pick<Outbox, 'idle' | 'addBeforeOpen'>;
  readonly replies: Pick<Replies, 'close'>;
  readonly protocol: Pick<ConnectionProtocol, 'session' | 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
  readonly handlerHold: Pick<HandlerHold, 'holdsForReply'>;
  readonly host: Loop;
  readonly failures: FailurePort;
}

/** Puts what the client sends into the inbox: as it is, or under a protocol, message by message. */
export class Intake {
  /** What has ended the protocol's reading, until it has been judged. */
  #undecodable?: Undecodable;

  constructor(private readonly ports: IntakePorts) {}

  /** Whether bytes that are not the protocol are waiting their turn. A failed handshake is for a step to judge. */
  get verdictIsDue(): boolean {
    return this.#undecodable !== undefined && this.#undecodable.reason !== PLAIN_TEXT;
  }

  /** The client's bytes in the log have grown by `chunk`. */
  receive(chunk: Buffer): void {
    const { wire, protocol } = this.ports;
    if (wire.tlsFailure === undefined) protocol.session?.receive(chunk);
  }

  /** Brings the inbox up to date. What a message means can depend on the last reply, so each turn of the loop asks. */
  update(): void {
    const { protocol, state, wire, inbox } = this.ports;
    const { session } = protocol;
    if (!protocol.requests) inbox.extendTo(Math.min(wire.record.received.length, state.cutFrom));
    if (!session) return;
    if (session.owesGreeting) this.#greet(session);
    const undecodable = wire.tlsFailure === PLAIN_TEXT ? session.giveUp(PLAIN_TEXT) : session.decode(this.#take);
    if (undecodable && !session.passive) this.#undecodable = undecodable;
  }

  /**
   * Fails the test for bytes that are not the protocol. They are judged in their turn, after all that came before
   * them: that may close the connection, or tell the script to ignore the rest.
   */
  judgeUndecodable(final: boolean): void {
    const undecodable = this.#undecodable;
    if (!undecodable) return;
    const { state, script, failures, host } = this.ports;
    if (!final && !(this.verdictIsDue && this.#allBeforeIsAnswered())) return;
    this.#undecodable = undefined;
    const judged = undecodable.blame === 'definition' || state.judges('undecodable', undecodable.offset + 1);
    if (!judged) return host.wake();
    this.#turnAway(undecodable);
    failures.fail({ kind: 'notTheProtocol', undecodable, offset: undecodable.from }, script.current?.origin);
  }

  /** When the test is over, the start of a message is a mistake, unless the protocol lets a client give it up. */
  judgeUnfinished(): void {
    const { protocol, state, wire, script, failures } = this.ports;
    const session = protocol.requests?.session;
    if (!session?.isMidMessage || !state.judges('unfinishedAtEnd')) return;
    const clientHasLeft = wire.close.inputOver || wire.socket.clientClosing;
    if (wire.pausedBytes > 0 || (clientHasLeft && session.mayAbort)) return;
    failures.fail({ kind: 'unfinished', offset: session.cutUpTo }, script.strictAfter?.step.origin);
  }

  #turnAway({ answer, from }: Undecodable): void {
    const { state, outbox, replies } = this.ports;
    if (answer === undefined || !state.may('speak')) return;
    outbox.addBeforeOpen({ compose: () => routineOf(answer) });
    replies.close({ how: 'fin' }, 'routine', from);
  }

  #allBeforeIsAnswered(): boolean {
    const { inbox, outbox, handlerHold } = this.ports;
    return inbox.stubPosition === inbox.end && outbox.idle && !handlerHold.holdsForReply();
  }

  readonly #take = (incoming: Incoming): void => {
    const { protocol, inbox, state } = this.ports;
    if (incoming.to > state.cutFrom) return;
    if (protocol.requests) inbox.addMessage(incoming, protocol.requests.session.ordered);
    else protocol.session?.relay(incoming);
  };

  #greet(session: ProtocolSession): void {
    const { wire, script, forwarding, protocol } = this.ports;
    const speaker = whoGreets(script.current, script.lookahead);
    if (wire.socket.handshaking || speaker === 'undecided') return;
    const greeting = session.takeGreeting();
    if (!greeting) return;
    if (forwarding.relay || !protocol.requests) session.relay(greeting);
    else if (speaker === 'script') protocol.requests.hold(greeting, 'taken');
    else protocol.requests.answerByRoutine(greeting);
  }
}
