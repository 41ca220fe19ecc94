import type { Framing } from '../../bytes/framing/framing';
import { tagOf } from '../../bytes/protocol/tagged';
import type { Hangup } from '../../transport/delivery';
import type { Closer } from '../close-state';
import type { StubRule } from '../declarations';
import type { Match } from '../dispatch/inbox';
import type { Forwarding } from '../forward/forwarding';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { StepOf, Unit } from '../script/steps';
import type { Wire } from '../wire';
import { composeReply, type Encoding } from './encode';
import type { Filling, Outbox } from './outbox';

export interface ReplyPorts {
  /** The connection, as reply functions are given it. */
  readonly handle: object;
  readonly wire: Pick<Wire, 'server' | 'close'>;
  readonly outbox: Pick<Outbox, 'add' | 'addBeforeOpen' | 'dropOpen'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
  currentFraming(): Framing;
}

/** Gives the replies of steps and stubs, and the server's closes, their slots in the outbox. */
export class Replies {
  constructor(private readonly ports: ReplyPorts) {}

  /** Whether a send must wait for the protocol's log-in, since it answers nothing. */
  isEarly(step: StepOf<'send'>): boolean {
    const { requests } = this.ports.protocol;
    if (!requests || step.unit !== 'frame' || this.ports.wire.close.inputOver) return false;
    return !requests.session.ready && !requests.target(this.#isPush(step));
  }

  byStep(
    step: StepOf<'send'>,
    request: Match | undefined,
    { failed, composed, done }: Pick<Filling, 'failed' | 'composed' | 'done'>,
  ): void {
    const { outbox, protocol, handle } = this.ports;
    const { requests } = protocol;
    const { reply, unit, pacing, raw, origin } = step;
    const incoming = requests?.target(this.#isPush(step));
    const encoding = this.#encoding(unit, pacing, this.ports.currentFraming(), incoming);
    const compose: Filling['compose'] = () => composeReply(reply, request, encoding, origin.scope, handle);
    const filling = { compose, pacing, raw, mustBeRead: true, scope: origin.scope, failed, composed, done };
    if (!requests) outbox.add(filling);
    else if (incoming) requests.answer(incoming, filling);
    else outbox.addBeforeOpen(filling);
  }

  byStub(
    stub: StubRule,
    request: Match,
    incoming: Incoming | undefined,
    framing: Framing,
    failed: Filling['failed'],
  ): void {
    const { outbox, protocol, wire, handle } = this.ports;
    const { reply, pacing, raw, delay, origin } = stub;
    if (!reply) {
      if (incoming) protocol.requests?.hold(incoming, 'ignored');
      return;
    }
    const encoding = this.#encoding(request.unit, pacing, framing, incoming);
    const compose: Filling['compose'] = () => composeReply(reply, request, encoding, origin.scope, handle);
    const due = delay ? wire.server.clock.now() + delay : undefined;
    const filling = { compose, pacing, raw, due, failed, scope: origin.scope };
    if (incoming) protocol.requests?.answer(incoming, filling);
    else outbox.add(filling);
  }

  /** Closes after all that is ready, or on its way. What waits for an answer that nobody has given is left out. */
  close(hangup: Hangup, by: Closer, done?: () => void): void {
    const { outbox, wire } = this.ports;
    wire.close.promise(by);
    outbox.dropOpen();
    outbox.add({ hangup, done });
  }

  #isPush({ unit, reply }: StepOf<'send'>): boolean {
    if (unit !== 'frame' || !('value' in reply) || tagOf(reply.value) === 'routine') return false;
    return this.ports.protocol.requests?.session.protocol.definition.isPush?.(reply.value) ?? false;
  }

  #encoding(unit: Unit, pacing: Encoding['pacing'], framing: Framing, incoming: Incoming | undefined): Encoding {
    const { wire, protocol, forwarding } = this.ports;
    const encoding: Encoding = { unit, pacing, framing, lineEnding: wire.server.settings.lineEnding };
    const session = protocol.requests?.session;
    if (!session) return encoding;
    encoding.speak = (value, isRaw) => {
      if (forwarding.relay && tagOf(value) === 'routine') {
        throw new Error("on a forwarded connection, the routine is the upstream's");
      }
      return session.speak(incoming?.request, value, isRaw);
    };
    return encoding;
  }
}
