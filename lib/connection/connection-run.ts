import { NO_BYTES } from '../bytes/bytes';
import type { Framing } from '../bytes/framing/framing';
import { NotTheProtocol } from '../bytes/protocol/input';
import type { ConnectionRecord } from '../conversation/log';
import { Printer } from '../report/printer';
import type { Report } from '../report/report';
import type { Origin } from '../scope/scope';
import type { Deadline } from '../support/clock';
import { messageOf } from '../support/text';
import { soon } from '../support/timers';
import type { TlsSetup } from '../transport/tls/options';
import type { CloseState } from './close-state';
import { Dispatcher } from './dispatcher';
import { Inbox, type Match } from './inbox';
import { type Incoming, OpenRequests } from './open-requests';
import type { Outbox } from './outbox';
import { Performer } from './performer';
import type { ServerPort, Wire } from './ports';
import * as problems from './problems';
import * as protocolProblems from './protocol-problems';
import type { ProtocolSession } from './protocol-session';
import type { Relay } from './relay';
import { Replies } from './replies';
import { placeOf, type Script } from './script';
import type { Standing } from './standing';
import { isReading, type Step } from './steps';

/** What lasts as long as the connection does. */
export interface Lasting {
  readonly wire: Wire;
  readonly close: CloseState;
  readonly standing: Standing;
  readonly outbox: Outbox;
  readonly relay: Relay | undefined;
  readonly session: ProtocolSession | undefined;
}

/** All of a connection that lasts one test. One that is kept gets a new run, and so starts clean. It does no I/O. */
export class ConnectionRun {
  readonly wire: Wire;
  readonly close: CloseState;
  readonly standing: Standing;
  readonly outbox: Outbox;
  readonly inbox: Inbox;
  readonly dispatcher = new Dispatcher(this);
  readonly performer = new Performer(this);
  readonly replies = new Replies(this);
  /** Under a protocol. */
  requests?: OpenRequests;
  /** What a step or a read took last. */
  lastMatch?: Match;
  /** The first reply of a step that the client did not stay for. */
  missedReply?: Buffer;
  /** How much has been given to the delivery. */
  spoken = 0;
  /** Where the client's bytes stood when TLS last began. */
  tlsFrom = 0;
  /** Set once it can do nothing more. */
  over = false;
  #lastFrameEnd = 0;
  #unanswered?: { request: Incoming; deadline: Deadline };
  /** What is unanswered after a failure follows from that failure. */
  #failed = false;
  #running = false;
  #wakeQueued = false;
  #closeQueued = false;

  constructor(
    readonly connection: Lasting,
    readonly server: ServerPort,
    readonly record: ConnectionRecord,
    readonly script: Script,
  ) {
    ({ wire: this.wire, close: this.close, standing: this.standing, outbox: this.outbox } = connection);
    this.inbox = new Inbox(record.received, server.settings.maxLogBytes);
  }

  get relay(): Relay | undefined {
    return this.connection.relay;
  }

  get session(): ProtocolSession | undefined {
    return this.connection.session;
  }

  get framing(): Framing {
    return this.standing.framing ?? this.server.settings.framing;
  }

  /** From now on, the client's bytes are claimed as the session's messages. */
  useSession(session: ProtocolSession): void {
    if (session.passive) return;
    this.inbox.protocol = session.protocol;
    this.requests = new OpenRequests(session, this.record, this.outbox, (reason) =>
      this.fail(protocolProblems.routineFailed(session.protocol, reason), undefined),
    );
  }

  /** The client's bytes in the log have grown by `chunk`. */
  receive(chunk: Buffer): void {
    if (this.wire.tlsFailure === undefined) this.session?.receive(chunk);
    if (!this.requests) this.inbox.extendTo(this.record.received.length);
    this.advance();
  }

  /** Advances soon, not now: steps and stubs that are declared together then take effect together. */
  wake(): void {
    if (this.#wakeQueued || this.#running || this.over) return;
    this.#wakeQueued = true;
    soon(() => {
      this.#wakeQueued = false;
      this.advance();
    });
  }

  /** Goes as far as the bytes so far allow. */
  advance(): void {
    if (this.#running || this.over) return;
    this.#running = true;
    try {
      do if (this.session) this.#decode(this.session);
      while (!this.over && this.performer.step());
      this.wire.flush();
    } finally {
      this.#running = false;
    }
    if (this.over) return;
    this.performer.checkRead(false);
    if (this.requests) this.#watchUnanswered();
    if (this.close.inputOver) this.#closeWhenIdle();
    this.server.progressed(this.connection);
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    if (this.over) return;
    if (this.dispatcher.heldBack) {
      this.performer.stopHolding();
      this.advance();
    }
    this.performer.checkRead(true);
    const { strictAfter } = this.script;
    const unanswered = this.#needsAnswer();
    if (unanswered) this.#failUnanswered(unanswered);
    else if (strictAfter && !this.relay && !this.standing.hungBy && this.inbox.position < this.record.received.length) {
      this.fail(problems.leftOver(this.scene(placeOf(strictAfter.step, strictAfter.number))), strictAfter.step.origin);
    }
  }

  /** What it is waiting for, if it is. */
  describeWait(): Report | undefined {
    const step = this.script.current;
    const unanswered = this.#needsAnswer();
    if (unanswered)
      return protocolProblems.unanswered(this.scene(undefined, unanswered.from), unanswered, this.dispatcher.stubs);
    const report =
      step && (isReading(step) || step.kind === 'waitFor') ? problems.stillWaiting(this.scene(), step) : undefined;
    const hint = this.#takenHint();
    if (report) return { ...report, hints: [...(report.hints ?? []), hint] };
    return hint === undefined ? undefined : { cause: 'The client was still waiting for an answer', hints: [hint] };
  }

  fail(report: Report, origin: Origin | undefined): void {
    if (this.over) return;
    this.wire.flush();
    this.performer.abandon();
    this.#failed = true;
    this.server.fail(report, origin, this.connection);
    this.wake();
  }

  /** Gives the steps that have not run. */
  end(): Step[] {
    this.over = true;
    this.#unanswered?.deadline.cancel();
    return this.performer.abandon();
  }

  startTls(setup: TlsSetup): void {
    this.wire.flush();
    this.tlsFrom = this.requests ? this.session!.cutUpTo : this.inbox.position;
    const undecoded = this.session?.drain();
    this.wire.startTls(setup, this.requests ? undecoded! : this.inbox.drain());
  }

  /** Tells the matchers where a frame starts, if they could not know: after bytes or lines that were no frame. */
  noteFrame(at: number, size: number): void {
    if (at > this.#lastFrameEnd && at > (this.record.framings.at(-1)?.from ?? 0) && at > this.record.unansweredUpTo) {
      this.record.add({ type: 'framing-planned' });
      this.record.add({ type: 'framing', from: at, framing: this.framing });
    }
    this.#lastFrameEnd = Math.max(this.#lastFrameEnd, at + size);
  }

  /** On a forwarding server, hands over what a script that has run out leaves. Gives whether it did. */
  forwardsLeftovers(): boolean {
    const { upstream } = this.server;
    if (!upstream || this.script.current || this.script.declared + this.standing.stubs.length === 0) return false;
    if (
      this.performer.ignoring ||
      this.close.deliberate ||
      this.standing.handlers.length > 0 ||
      !this.record.openedHere
    )
      return false;
    this.wire.handOver(upstream.upstream, upstream.origin);
    return this.relay !== undefined;
  }

  standstillHints(timeout?: number): (string | undefined)[] {
    const { standing, close } = this;
    return [
      standing.pausedBy && 'the script has paused reading. Add resumeReading() before this step.',
      close.input === 'dropped' && close.output === 'fin' && this.script.current?.kind === 'expectDisconnect'
        ? "the server has dropped this connection, and that is not the client's close."
        : undefined,
      this.#takenHint(),
      ...this.server.hints(this.record, timeout),
    ];
  }

  scene(where = this.script.place, offset = this.inbox.position, size?: number): problems.Scene {
    const { record, inbox } = this;
    const printer = new Printer(record.log, inbox.protocol);
    const to = size === undefined ? undefined : offset + size;
    const [pending, shown] =
      size === 0
        ? [NO_BYTES, NO_BYTES]
        : [record.received.slice(offset, to), printer.slice(record, 'received', offset, to)];
    const message =
      inbox.protocol && size !== 0
        ? record.messages.received.findLast(({ from }) => from === offset)?.value
        : undefined;
    return { record, where, offset, pending, shown, message, framing: this.framing, printer, protocol: inbox.protocol };
  }

  /** The scene of a step that answers `request`. */
  sceneOf(step: Step, number: number, request: Match | undefined): problems.Scene {
    return this.scene(placeOf(step, number), request?.at, request?.size ?? 0);
  }

  #decode(session: ProtocolSession): void {
    if (session.greeting) this.#greet(session);
    try {
      for (let incoming; (incoming = session.next());) {
        if (session.passive) session.relay(incoming);
        else this.inbox.addMessage(incoming);
      }
    } catch (error) {
      session.broken = true;
      // What comes after the server's close, or to a script that wants no more, is not judged.
      if (session.passive || this.close.deliberate || this.performer.ignoring) return;
      const offset = error instanceof NotTheProtocol ? session.inLog(error.offset) : session.cutUpTo;
      this.fail(
        protocolProblems.notTheProtocol(this.scene(undefined, session.cutUpTo), offset, messageOf(error)),
        this.script.current?.origin,
      );
    }
  }

  /** A script that starts by speaking, or by falling silent, takes the greeting from the routine. */
  #greet(session: ProtocolSession): void {
    const { current, lookahead } = this.script;
    if (this.wire.handshaking || (current && current === lookahead.step && !isReading(current))) return;
    const greeting: Incoming = {
      from: 0,
      to: 0,
      request: session.greeting!,
      bytes: NO_BYTES,
      routine: true,
      state: 'new',
      offeredUpTo: 0,
    };
    session.greeting = undefined;
    if (this.relay || session.passive) session.relay(greeting);
    else if (lookahead.sends || (lookahead.ends && current?.kind !== 'wait' && current?.kind !== 'waitFor'))
      this.requests!.hold(greeting, 'taken');
    else this.requests!.answerByRoutine(greeting);
  }

  #needsAnswer(): Incoming | undefined {
    const request = this.requests?.unclaimed;
    const onPurpose = this.standing.hungBy || this.performer.ignoring || this.close.deliberate;
    return onPurpose || this.#failed ? undefined : request;
  }

  #watchUnanswered(): void {
    const request = this.server.clocksRun ? this.#needsAnswer() : undefined;
    if (this.#unanswered?.request === request) return;
    this.#unanswered?.deadline.cancel();
    const { timeout } = this.server.settings;
    this.#unanswered = request && {
      request,
      deadline: this.server.deadline(timeout, () => this.#failUnanswered(request, timeout)),
    };
  }

  #failUnanswered(request: Incoming, waited?: number): void {
    this.fail(
      protocolProblems.unanswered(this.scene(undefined, request.from), request, this.dispatcher.stubs, waited),
      undefined,
    );
  }

  #takenHint(): string | undefined {
    const taken = this.requests?.taken;
    if (!taken?.logged || !taken.routine || this.standing.hungBy || this.close.deliberate) return undefined;
    return protocolProblems.takenFromRoutine(this.scene(undefined, taken.from));
  }

  /** Waits a turn, so that code which a `join()` or a matcher has just released can still add steps. */
  #closeWhenIdle(): void {
    const { script, standing, outbox, close } = this;
    const isIdle = (): boolean =>
      close.output === 'open' &&
      !script.current &&
      standing.handlers.length === 0 &&
      !standing.hungBy &&
      outbox.idle &&
      this.relay?.over !== false;
    if (this.#closeQueued || !isIdle()) return;
    this.#closeQueued = true;
    this.server.clock.nextTurn(() => {
      this.#closeQueued = false;
      if (!isIdle() || this.over) return;
      this.replies.close({ how: 'fin' }, 'answer');
    });
  }
}
