import { NO_BYTES } from '../bytes/bytes';
import type { Framing } from '../bytes/framing/framing';
import { present } from '../bytes/pattern';
import type { ConnectionRecord } from '../conversation/log';
import type { Report } from '../report/report';
import type { Origin, Scope } from '../scope/scope';
import type { Deadline } from '../support/clock';
import { messageOf } from '../support/text';
import { Agenda, placeOf } from './script';
import { type Attempt, Cursor, type Match } from './inbox';
import { Modes } from './standing';
import type { Stage, Wire } from './ports';
import * as problems from './problems';
import { makeReply } from './reply';
import { Responder, type ResponderOwner } from './stubs';
import { isReading, type ReadingStep, type Step, type StepOf, type Stub, UNIT_NAMES } from './steps';

const NEED_THE_HANDSHAKE: Step['kind'][] = ['expect', 'send', 'disconnect', 'sendReset'];
const UNWANTED: Attempt = { status: 'mismatch' };

/** Runs one connection's steps, and lets the stubs answer what the steps do not claim. */
export class Script implements ResponderOwner {
  /** Set once it can run no more steps. */
  retired = false;
  /** Set once its connection's scope has ended. */
  parked = false;
  /** Set while a handler or an upstream decides when the server closes. */
  driven = false;
  /** None until a client has connected. */
  record: ConnectionRecord | undefined;
  #wire?: Wire;
  #agenda = new Agenda();
  #cursor!: Cursor;
  #responder!: Responder;
  readonly #modes = new Modes();
  #ignoring = false;
  #saidGoodbye = false;
  #lastMatch?: Match & { at: number };
  /** What the current step has begun and waits for. A new object calls the old activity off. */
  #activity?: { kind: 'wait' | 'reply' | 'handshake'; timer?: NodeJS.Timeout };
  #deadline?: Deadline;
  #sendsUnderWay = 0;
  #readCheck?: { step: Step; number: number };
  #wakeQueued = false;
  #running = false;
  #yielding = false;
  #closeQueued = false;

  constructor(public stage: Stage<Script>) {}

  /** Whether all its steps have run. */
  get done(): boolean {
    return this.#agenda.joinable === 0 && this.#sendsUnderWay === 0;
  }

  /** Whether nothing is left that could fail the client. */
  get verified(): boolean {
    return this.#agenda.checks === 0 && this.#activity?.kind !== 'reply';
  }

  get awaitsTurn(): boolean {
    return this.#agenda.current?.kind === 'awaitTurn';
  }

  /** The step that a failure from outside the script would interrupt. */
  get origin(): Origin | undefined {
    return this.#agenda.current?.origin;
  }

  get #framing(): Framing {
    return this.#modes.framing ?? this.stage.settings.framing;
  }

  attach(wire: Wire): void {
    this.#wire = wire;
    this.record = wire.record;
    this.#cursor = new Cursor(this.stage.settings.maxLogBytes);
    this.#responder = new Responder(this, wire, this.#cursor);
    for (const step of this.#agenda.pending) this.#plan(step);
  }

  add(step: Step): void {
    if (this.retired) return;
    const wasDone = this.done;
    this.#agenda.add(step);
    this.#plan(step);
    this.#yielding = false;
    if (wasDone || this.#agenda.checks === 1) this.stage.progressed(this);
    this.wake();
  }

  receive(chunk: Buffer): void {
    this.#cursor.push(chunk);
    this.run();
  }

  /** Runs soon, not now: steps and stubs that are declared together then take effect together. */
  wake(): void {
    if (this.#wakeQueued || !this.#wire) return;
    this.#wakeQueued = true;
    void Promise.resolve().then(() => {
      this.#wakeQueued = false;
      this.run();
    });
  }

  /** Goes as far as the bytes so far allow. */
  run(): void {
    const wire = this.#wire;
    if (!wire || this.#running || this.retired) return;
    this.#running = true;
    try {
      while (!this.retired && !this.#responder.busy && this.#advance(wire));
      if (this.#responder.busy) this.#awaitStubReply();
      wire.flush();
    } finally {
      this.#running = false;
    }
    this.#checkRead(false);
    if (wire.record.closedBy) this.#closeWhenIdle(wire);
    this.stage.progressed(this);
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    if (!this.#wire || this.retired) return;
    this.#checkRead(true);
    const last = this.#agenda.strictAfter;
    if (!last || this.#cursor.position === this.#cursor.end) return;
    this.fail(problems.leftOver(this.#scene(placeOf(last.step, last.number))), last.step.origin);
  }

  /** What it is waiting for, if it is. */
  describeWait(): Report | undefined {
    const step = this.#agenda.current;
    return this.#wire && step && isReading(step) ? problems.stillWaiting(this.#scene(), step) : undefined;
  }

  fail(report: Report, origin: Origin | undefined): void {
    if (this.retired) return;
    this.#wire?.flush();
    this.abandon();
    this.stage.fail(report, origin, this);
  }

  /** Gives up the steps that are left. */
  abandon(): void {
    this.#agenda.abandon();
    this.#readCheck = undefined;
    this.#callOff();
  }

  retire(): void {
    this.retired = true;
    this.#sendsUnderWay = 0;
    this.#responder?.stop();
    this.abandon();
  }

  /** Lets go of the sockets too: a user may keep the `Connection`, and Jest counts a reachable TLS socket as open. */
  park(): void {
    this.parked = true;
    this.#wire = undefined;
    this.retire();
  }

  /** Starts afresh in the next test. Only what an outer scope declared stays: a handler's reads, a framing. */
  carryOver(stage: Stage<Script>, wire: Wire, openedInLastRun: boolean, owner: Scope): void {
    const current = this.#agenda.current;
    const kept = this.#agenda.abandon().filter((step) => this.driven && !step.origin.scope.ended);
    if (kept[0] !== current) this.#callOff();
    this.#stopClock();
    this.#responder.stop();
    this.stage = stage;
    this.#agenda = new Agenda();
    for (const step of kept) this.#agenda.add(step);
    this.#readCheck = this.#lastMatch = undefined;
    this.#ignoring = false;
    this.#modes.dropEnded(openedInLastRun ? owner : undefined);
    if (this.#modes.framing) wire.record.add({ type: 'framing', from: 0, framing: this.#framing });
    wire.setReading(!this.#modes.pausedBy);
    this.attach(wire);
    if (kept.length > 0) this.wake();
  }

  stubFailed(stub: Stub, at: number, problem: Attempt | { reason: string; size: number }): void {
    const where = `the stub on${UNIT_NAMES[stub.request.unit]}`;
    const report =
      'status' in problem
        ? problems.refused(this.#scene(where, at), undefined, problem)
        : problems.cannotReply(this.#scene(where, at, problem.size), problem.reason);
    this.fail(report, stub.origin);
  }

  #plan(step: Step): void {
    if (step.kind === 'useFraming') this.#wire?.record.add({ type: 'framing-planned' });
  }

  /** Takes one step, or lets one stub answer. Gives whether that got anywhere. */
  #advance(wire: Wire): boolean {
    const step = this.#agenda.current;
    if (!step) return !this.#yielding && !this.#modes.hungBy && this.#responder.serveNext(this.#framing);
    if (this.#activity?.kind === 'handshake') return this.#finishStartTls(step as StepOf<'startTls'>, wire);
    if (this.#activity?.kind === 'reply' && this.stage.closing) this.#startClock(step, 'the reply function');
    // Sends may queue up behind one another, so that their latencies overlap.
    if (this.#activity || (this.#sendsUnderWay > 0 && step.kind !== 'send')) return this.#serveMeanwhile(wire);
    if ((wire.handshaking || wire.handshakeFailure !== undefined) && NEED_THE_HANDSHAKE.includes(step.kind)) {
      if (wire.handshaking) return this.#startClock(step, 'the TLS handshake');
      if (wire.handshakeFailure !== undefined && (step.kind === 'expect' || step.kind === 'send')) {
        return this.#failStep(step, problems.handshakeFailed(this.#scene(), wire.handshakeFailure));
      }
    }
    if (step.kind === 'read') return this.#read(step, wire);
    return isReading(step) ? this.#expect(step, wire) : this.#act(step, wire);
  }

  /** While an earlier step takes its time, the next reading step still has first claim. */
  #serveMeanwhile(wire: Wire): boolean {
    const { step, framing = this.#framing } = this.#agenda.lookahead;
    if (step?.kind === 'startTls') wire.setReading(false);
    if (step?.kind === 'startTls' || this.#modes.hungBy || !this.#responder.active) return false;
    if (!step || this.#claimsNothing(step)) return this.#responder.serveNext(framing);
    const { status } = step.kind === 'expect' ? this.#attempt(step, framing) : UNWANTED;
    if (status !== 'mismatch' && status !== 'undecodable') return false;
    return this.#responder.offer(this.#cursor.position, framing) === 'answered';
  }

  #claimsNothing(step: ReadingStep): boolean {
    return step.kind === 'expectDisconnect' && this.#ignoring;
  }

  #attempt(step: StepOf<'expect'>, framing: Framing): Attempt {
    return this.#cursor.attempt(step.request, this.#cursor.position, framing, this.stage.values.equals);
  }

  #expect(step: Exclude<ReadingStep, { kind: 'read' }>, wire: Wire): boolean {
    const { finished } = wire.record;
    if (this.#claimsNothing(step)) {
      if (!this.#modes.hungBy && this.#responder.serveNext(this.#framing)) return true;
      if (this.#responder.busy || this.#agenda.current !== step) return false;
    } else if (this.#cursor.position < this.#cursor.end) {
      const attempt = step.kind === 'expect' ? this.#attempt(step, this.#framing) : UNWANTED;
      if (attempt.status === 'match') return this.#take(attempt, wire);
      if (attempt.status !== 'incomplete') return this.#contest(step, attempt, wire);
    }
    if (!finished) return this.#startClock(step);
    if (step.kind === 'expect') return this.#failWaiting(step, problems.closedEarly(this.#scene(), step));
    if (step.kind === 'expectDisconnect') {
      if (wire.record.closedBy === 'reset' && !step.allowReset) {
        return this.#failWaiting(step, problems.resetNotClosed(this.#scene()));
      }
      wire.record.add({ type: 'close-awaited' });
      if (!step.allowUnread) this.#readCheck = { step, number: this.#agenda.number };
    }
    return this.#finishStep();
  }

  /** The step does not want the bytes at the cursor. It fails once no stub can want them either. */
  #contest(step: ReadingStep, attempt: Attempt, wire: Wire): boolean {
    const mayOffer = attempt.status !== 'threw' && !this.#modes.hungBy;
    const offer = mayOffer ? this.#responder.offer(this.#cursor.position, this.#framing) : 'refused';
    if (offer === 'waiting') return this.#startClock(step);
    if (offer !== 'refused') return offer === 'answered';
    // A wrong line is reported whole, so that the report does not depend on how it was cut.
    const midLine = step.kind === 'expect' && step.request.unit === 'line' && attempt.status === 'mismatch';
    if (midLine && !attempt.frame && !wire.record.finished) return this.#startClock(step);
    return this.#failStep(step, problems.refused(this.#scene(), step, attempt));
  }

  /** A read wants anything, so the stubs choose first. */
  #read(step: StepOf<'read'>, wire: Wire): boolean {
    const at = this.#cursor.position;
    const offer = this.#modes.hungBy ? 'refused' : this.#responder.offer(at, this.#framing);
    if (offer !== 'refused' && offer !== 'waiting') return offer === 'answered';
    const attempt = offer === 'refused' ? this.#cursor.next(step.unit, step.count, this.#framing) : undefined;
    if (attempt?.status === 'undecodable') {
      if (!step.refuse) return this.#failStep(step, problems.refused(this.#scene(), step, attempt));
      step.refuse(attempt.reason);
      return this.#finishStep();
    }
    if (attempt?.status !== 'match' && !wire.record.finished)
      return this.#agenda.joinable > 0 && this.#startClock(step);
    if (attempt?.status === 'match') this.#take(attempt, wire);
    else this.#finishStep();
    step.deliver(attempt?.status === 'match' ? present(attempt.message, step.unit) : undefined);
    if (this.#responder.active) this.#yieldToReader();
    return true;
  }

  /** Holds the stubs back until the handler has had its say, so that replies keep the order of requests. */
  #yieldToReader(): void {
    this.#yielding = true;
    setImmediate(() => {
      this.#yielding = false;
      this.run();
    });
  }

  #take(match: Match, wire: Wire): boolean {
    const at = this.#cursor.position;
    this.#lastMatch = Object.assign(match, { at });
    this.#ignoring = false;
    this.#cursor.consume(at, match.size);
    wire.record.add({ type: 'consumed', from: at, to: at + match.size });
    return this.#finishStep();
  }

  #act(step: Exclude<Step, ReadingStep>, wire: Wire): boolean {
    switch (step.kind) {
      case 'send':
        return this.#send(step, wire);
      case 'wait':
        this.#activity = { kind: 'wait', timer: setTimeout(() => this.#resume(), step.ms) };
        return true;
      case 'startTls':
        if (wire.record.tls || wire.handshaking) return this.#cannotSend(step, 'this connection speaks TLS already');
        wire.flush();
        wire.startTls(step.setup, this.#cursor.drain());
        this.#activity = { kind: 'handshake' };
        return true;
      case 'awaitTurn':
        if (!this.stage.awaitTurn(step.turn, this)) return this.#serveMeanwhile(wire);
        break;
      case 'passTurn':
        this.stage.passTurn();
        break;
      case 'disconnect':
      case 'sendReset':
        this.#saidGoodbye = true;
        if (wire.hangUp(step.kind === 'disconnect' ? 'fin' : 'reset', this.#sendDone)) this.#sendsUnderWay++;
        break;
      case 'useFraming':
        this.#modes.useFraming(step.framing, step.origin.scope);
        wire.record.add({ type: 'framing', from: this.#cursor.position, framing: step.framing });
        break;
      case 'pauseReading':
      case 'resumeReading':
        this.#modes.pausedBy = step.kind === 'pauseReading' ? step.origin.scope : undefined;
        wire.setReading(!this.#modes.pausedBy);
        break;
      case 'hang':
        this.#modes.hungBy = step.origin.scope;
        this.#ignoring = true;
        break;
      case 'ignoreRest':
        this.#ignoring = true;
        break;
    }
    return this.#finishStep();
  }

  #send(step: StepOf<'send'>, wire: Wire): boolean {
    if (this.#saidGoodbye || this.#modes.hungBy) {
      return this.#cannotSend(step, `the script has already ${this.#modes.hungBy ? 'hung' : 'closed'} this connection`);
    }
    const { unit, pacing } = step;
    const encoding = { unit, pacing, framing: this.#framing, lineEnding: this.stage.settings.lineEnding };
    let reply;
    try {
      reply = makeReply(step.reply, this.#lastMatch, encoding, step.origin.scope);
    } catch (error) {
      return this.#cannotSend(step, messageOf(error));
    }
    if (Buffer.isBuffer(reply)) {
      this.#write(reply, step, wire);
      return this.#finishStep();
    }
    const activity = (this.#activity = { kind: 'reply' });
    reply.then(
      (data) => {
        if (this.#activity !== activity) return;
        this.#write(data, step, wire);
        this.#resume();
      },
      (error) => this.#activity === activity && this.#cannotSend(step, messageOf(error)),
    );
    return true;
  }

  #write(data: Buffer, { pacing }: StepOf<'send'>, wire: Wire): void {
    if (wire.send({ data, pacing, mustBeRead: true }, this.#sendDone)) this.#sendsUnderWay++;
  }

  readonly #sendDone = (): void => {
    if (this.retired) return;
    this.#sendsUnderWay--;
    this.wake();
  };

  #cannotSend(step: Step, reason: string): boolean {
    const scene = this.#scene(undefined, this.#lastMatch?.at, this.#lastMatch?.size ?? 0);
    return this.#failStep(step, problems.cannotReply(scene, reason));
  }

  #finishStartTls(step: StepOf<'startTls'>, wire: Wire): boolean {
    if (wire.handshaking) return this.#startClock(step, 'the TLS handshake');
    // A client that turns down a certificate made to be turned down has done right.
    if (wire.handshakeFailure === undefined || (step.setup.meantToFail && wire.sentHello)) return this.#finishStep();
    return this.#failStep(step, problems.handshakeFailed(this.#scene(), wire.handshakeFailure));
  }

  /** The script stands still behind a stub's async reply. Its step must not wait for that for ever. */
  #awaitStubReply(): void {
    const step = this.#agenda.current;
    if (step && this.#agenda.checks > 0 && !this.#activity && step.kind !== 'expectSilence') this.#startClock(step);
  }

  #checkRead(final: boolean): void {
    const check = this.#readCheck;
    const unread = check && this.#wire?.unread(final);
    if (!check || unread === undefined) return;
    this.#readCheck = undefined;
    if (unread > 0)
      this.fail(problems.leftUnread(this.#scene(placeOf(check.step, check.number)), unread), check.step.origin);
  }

  /** Waits a turn, so that code which a `join()` or a matcher has just released can still add steps. */
  #closeWhenIdle(wire: Wire): void {
    const isIdle = (): boolean => !this.#agenda.current && !this.driven && !this.#modes.hungBy && !this.#responder.busy;
    if (this.#closeQueued || !isIdle()) return;
    this.#closeQueued = true;
    setImmediate(() => {
      if (isIdle() && !this.retired) wire.closeInTurn();
      else this.#closeQueued = false;
    });
  }

  /** Always gives false: the script is waiting. */
  #startClock(step: Step, waitingFor?: string): false {
    if (this.#deadline || !this.stage.clocksRun) return false;
    const silence = step.kind === 'expectSilence' && !waitingFor;
    const ms = silence ? step.ms : (('timeout' in step ? step.timeout : undefined) ?? this.stage.settings.timeout);
    this.#deadline = this.stage.deadline(ms, () => {
      if (!silence) {
        this.#failWaiting(step, problems.timedOut(this.#scene(), step, ms, waitingFor), ms);
      } else if (this.#cursor.position === this.#cursor.end) this.#resume();
      else this.#failStep(step, problems.refused(this.#scene(), step, UNWANTED));
    });
    return false;
  }

  #stopClock(): void {
    this.#deadline?.cancel();
    this.#deadline = undefined;
  }

  #callOff(): void {
    this.#stopClock();
    clearTimeout(this.#activity?.timer);
    this.#activity = undefined;
  }

  #finishStep(): true {
    this.#callOff();
    // The user's function that ran in this step may have failed the script.
    if (this.#agenda.current) this.#agenda.finishCurrent();
    return true;
  }

  #resume(): void {
    this.#finishStep();
    this.run();
  }

  #failStep(step: Step, report: Report): true {
    this.fail(report, step.origin);
    this.wake();
    return true;
  }

  /** For a failure that the server's own standstill may have caused. */
  #failWaiting(step: Step, report: Report, timeout?: number): true {
    const paused = this.#modes.pausedBy && 'the script has paused reading. Add resumeReading() before this step.';
    return this.#failStep(step, { ...report, hints: [...(report.hints ?? []), paused, this.stage.stallHint(timeout)] });
  }

  #scene(where?: string, offset = this.#cursor.position, size?: number): problems.Scene {
    const { record } = this.#wire!;
    const step = this.#agenda.current;
    return {
      record,
      where: where ?? (step ? placeOf(step, this.#agenda.number) : 'the script'),
      offset,
      pending: size === 0 ? NO_BYTES : record.received.slice(offset, size && offset + size),
      framing: this.#framing,
      printer: this.stage.values,
    };
  }
}
