import type { Inbox } from '../dispatch/inbox';
import type { FailurePort } from '../failures/problem';
import type { Forwarding } from '../forward/forwarding';
import { whoGreets } from '../script/lookahead';
import type { Script } from '../script/script';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { ConnectionProtocol } from './connection-protocol';
import type { Incoming } from './incoming';
import type { ProtocolSession } from './session';

export interface IntakePorts {
  readonly script: Pick<Script, 'current' | 'lookahead'>;
  readonly wire: Pick<Wire, 'socket' | 'record' | 'tlsFailure'>;
  readonly state: Pick<ConnectionState, 'judges'>;
  readonly inbox: Pick<Inbox, 'addMessage' | 'extendTo'>;
  readonly protocol: Pick<ConnectionProtocol, 'session' | 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
  readonly failures: FailurePort;
}

/** Puts what the client sends into the inbox: as it is, or under a protocol, message by message. */
export class Intake {
  constructor(private readonly ports: IntakePorts) {}

  /** The client's bytes in the log have grown by `chunk`. */
  receive(chunk: Buffer): void {
    const { wire, protocol, inbox } = this.ports;
    if (wire.tlsFailure === undefined) protocol.session?.receive(chunk);
    if (!protocol.requests) inbox.extendTo(wire.record.received.length);
  }

  /** Decodes the messages that are whole. What one means can depend on the last reply, so each turn of the loop asks. */
  decode(): void {
    const { protocol, state, script, failures } = this.ports;
    const { session } = protocol;
    if (!session) return;
    if (session.owesGreeting) this.#greet(session);
    const undecodable = session.decode(this.#take);
    if (!undecodable || session.passive || !state.judges('brokenMessage')) return;
    failures.fail({ kind: 'notTheProtocol', undecodable, offset: undecodable.from }, script.current?.origin);
  }

  readonly #take = (incoming: Incoming): void => {
    const { protocol, inbox } = this.ports;
    if (protocol.requests) inbox.addMessage(incoming);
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
