import type { Framing } from '../../bytes/framing/framing';
import { present } from '../../bytes/pattern';
import { isInterim, isPush, messagesOf } from '../../bytes/protocol/replies';
import { tagOf } from '../../bytes/protocol/tagged';
import type { Scope } from '../../scope/scope';
import type { Hangup } from '../../transport/delivery';
import type { Closer } from '../close-state';
import type { StubRule } from '../declarations';
import type { Match } from '../dispatch/inbox';
import type { Forwarding } from '../forward/forwarding';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { ComputedReply, ReplySource, StepOf, Unit } from '../script/steps';
import type { Wire } from '../wire';
import { encodeConstant, encodeResult, type Encoding } from './encode';
import type { Filling, Outbox } from './outbox';
import type { ReplyCalls } from './reply-calls';

export interface ReplyPorts {
  /** The connection, as reply functions are given it. */
  readonly handle: object;
  readonly wire: Pick<Wire, 'server' | 'close'>;
  readonly outbox: Pick<Outbox, 'add' | 'addBeforeOpen' | 'dropOpen'>;
  readonly calls: Pick<ReplyCalls, 'add'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
  currentFraming(): Framing;
}

/** What a reply answers, and who hears if it cannot be made. */
export interface ReplyContext {
  readonly request: Match | undefined;
  readonly failed: (reason: string) => void;
  readonly timedOut?: (ms: number) => void;
}

type Sender = Pick<StepOf<'send'>, 'unit' | 'pacing'>;

/** A request that a step's function answers. Only the function's result says whether later sends are for it too. */
interface Undecided {
  readonly incoming: Incoming;
  /** Whether all of its replies so far have been interim. */
  open: boolean;
  /** How many sends have been given to it, and are yet to be composed. */
  waiting: number;
}

function once(report: (reason: string) => void): (reason: string) => void {
  let reported = false;
  return (reason) => {
    if (!reported) report(reason);
    reported = true;
  };
}

/** Gives the replies of steps and stubs, and the server's closes, their slots in the outbox. */
export class Replies {
  #undecided?: Undecided;

  constructor(private readonly ports: ReplyPorts) {}

  /** Whether a send must wait for the protocol's log-in, since it answers nothing. */
  isEarly(step: StepOf<'send'>): boolean {
    const { requests } = this.ports.protocol;
    if (!requests || step.unit !== 'frame' || this.ports.wire.close.inputOver) return false;
    return !requests.session.ready && !requests.target(this.#isPush(step));
  }

  /** `done` is called once the reply has gone out, or never will. */
  byStep(step: StepOf<'send'>, context: ReplyContext, done: () => void): void {
    const { outbox, protocol } = this.ports;
    const { requests } = protocol;
    const incoming = requests?.target(this.#isPush(step));
    const undecided = this.#undecidedFor(step.reply, incoming);
    const encoding = this.#encoding(step, this.ports.currentFraming(), incoming, 'taken', undecided);
    const filling = this.#filling(step.reply, step, context, encoding);
    filling.mustBeRead = true;
    filling.done = done;
    if (!requests) outbox.add(filling);
    else if (incoming && this.#isInterim(step.reply, step.unit)) requests.answerForNow(incoming, filling, 'taken');
    else if (incoming) requests.answer(incoming, filling);
    else outbox.addBeforeOpen(filling);
  }

  byStub(stub: StubRule, unit: Unit, context: ReplyContext, incoming: Incoming | undefined, framing: Framing): void {
    const { outbox, protocol, wire } = this.ports;
    if (!stub.reply) {
      if (incoming) protocol.requests?.hold(incoming, 'ignored');
      return;
    }
    const undecided = this.#begin(stub.reply, incoming);
    const encoding = this.#encoding({ unit, pacing: stub.pacing }, framing, incoming, 'ignored', undecided);
    const filling = this.#filling(stub.reply, stub, context, encoding);
    if (stub.delay) filling.due = wire.server.clock.now() + stub.delay;
    if (!incoming) outbox.add(filling);
    else if (this.#isInterim(stub.reply, unit)) protocol.requests?.answerForNow(incoming, filling, 'ignored');
    else protocol.requests?.answer(incoming, filling);
  }

  /** Has the last join run the step's function, if it has one, and sends nothing. */
  callOnly({ reply, origin }: StepOf<'send'>, { request, failed }: ReplyContext): void {
    // Nobody is waiting for this reply, so a function that is slow is no failure.
    if ('compute' in reply) this.#addCall(reply, origin.scope, { request, failed });
  }

  /** Calls `done` once all that is ready, or on its way, has gone out. */
  afterOutput(done: () => void): void {
    this.ports.outbox.addBeforeOpen({ done });
  }

  /**
   * Closes after all that is ready, or on its way. What waits for an answer that nobody has given is left out. `at` is
   * the offset in the client's bytes that the close follows.
   */
  close(hangup: Hangup, by: Closer, at: number, done?: () => void): void {
    const { outbox, wire } = this.ports;
    wire.close.promise(by, at);
    outbox.dropOpen();
    outbox.add({ hangup, done });
  }

  #filling(reply: ReplySource, sender: StubRule | StepOf<'send'>, context: ReplyContext, encoding: Encoding): Filling {
    const { pacing, raw, origin } = sender;
    const { scope } = origin;
    const filling: Filling = { pacing, raw, scope, failed: context.failed };
    if ('value' in reply) {
      filling.compose = () => encodeConstant(reply, encoding);
      return filling;
    }
    // Both the call and the outbox hear when the function throws.
    filling.failed = once(context.failed);
    const resultOf = this.#addCall(reply, scope, { ...context, failed: filling.failed });
    filling.compose = () => encodeResult(resultOf(), encoding);
    return filling;
  }

  #addCall({ compute }: ComputedReply, scope: Scope, { request, failed, timedOut }: ReplyContext): () => unknown {
    const { calls, handle } = this.ports;
    const call = (): unknown => compute(request && present(request.message, request.unit), request?.groups, handle);
    return calls.add({ invoke: () => scope.run(call), failed, timedOut });
  }

  #isPush({ unit, reply }: StepOf<'send'>): boolean {
    const spoken = this.ports.protocol.requests?.session.protocol;
    return spoken !== undefined && unit === 'frame' && 'value' in reply && isPush(reply.value, spoken);
  }

  #isInterim(reply: ReplySource, unit: Unit): boolean {
    const spoken = this.ports.protocol.requests?.session.protocol;
    return spoken !== undefined && unit === 'frame' && 'value' in reply && isInterim(reply.value, spoken);
  }

  #begin(reply: ReplySource, incoming: Incoming | undefined): Undecided | undefined {
    const hasInterims = this.ports.protocol.requests?.session.protocol.definition.isInterim !== undefined;
    return incoming && hasInterims && 'compute' in reply ? { incoming, open: true, waiting: 1 } : undefined;
  }

  /** A send that finds no open request may follow a function that has yet to give an interim reply. */
  #undecidedFor(reply: ReplySource, incoming: Incoming | undefined): Undecided | undefined {
    if (incoming) this.#undecided = this.#begin(reply, incoming);
    else if (this.#undecided?.waiting) this.#undecided.waiting++;
    else this.#undecided = undefined;
    return this.#undecided;
  }

  /** If a function's reply turns out to leave its request open, that is open as `state`. */
  #encoding(
    { unit, pacing }: Sender,
    framing: Framing,
    incoming: Incoming | undefined,
    state: 'taken' | 'ignored',
    undecided: Undecided | undefined,
  ): Encoding {
    const { wire, protocol, forwarding } = this.ports;
    const encoding: Encoding = { unit, pacing, framing, lineEnding: wire.server.settings.lineEnding };
    const { requests } = protocol;
    if (!requests) return encoding;
    const { session } = requests;
    encoding.speak = (value, isRaw) => {
      if (forwarding.relay && messagesOf(value).some((message) => tagOf(message) === 'routine')) {
        throw new Error("on a forwarded connection, the routine is the upstream's");
      }
      if (!undecided?.open) return session.speech.speak(incoming?.request, value, isRaw);
      undecided.waiting--;
      undecided.open = !isRaw && isInterim(value, session.protocol);
      const composed = session.speech.speak(undecided.incoming.request, value, isRaw);
      if (undecided.open && undecided.waiting === 0) requests.reopen(undecided.incoming, state);
      return composed;
    };
    return encoding;
  }
}
