import type { Report } from '../report/report';
import type { Deadline } from '../support/clock';
import type { ConnectionRun } from './connection-run';
import { MISMATCH } from './inbox';
import * as problems from './problems';
import { isReading, type ReadingStep, type Step, type StepOf } from './steps';

const NEED_THE_HANDSHAKE = new Set<Step['kind']>(['expect', 'send', 'disconnect', 'sendReset', 'forwardTo', 'stream']);

/** Runs a connection's script: it carries out the steps that act, and judges by those that expect. */
export class Performer {
  /** Set while whatever else the client sends is fine. */
  ignoring = false;
  /** How many sends and closes of the script have yet to go out. */
  #underWay = 0;
  /** What the current step has begun and waits for. */
  #pause?: { kind: 'wait' | 'reply' | 'handshake'; timer?: Deadline };
  #deadline?: Deadline;
  #saidGoodbye = false;
  /** The `expectDisconnect` that has yet to see whether the client reads what it must. */
  #readCheck?: { step: Step; where: string };
  #lastJoinIsOver = false;

  constructor(private readonly run: ConnectionRun) {}

  /** Whether all its steps have run. */
  get done(): boolean {
    return !this.run.script.current && this.#underWay === 0;
  }

  get sending(): boolean {
    return this.#underWay > 0;
  }

  /** Whether nothing is left that could fail the test. */
  get verified(): boolean {
    return this.run.script.checks === 0 && this.#pause?.kind !== 'reply';
  }

  /** Takes one step, or lets the dispatcher hand out one message. Gives whether that got anywhere. */
  step(): boolean {
    const { script, wire, dispatcher, outbox, server } = this.run;
    const step = script.current;
    if (!step) return this.#meanwhile();
    if (this.#pause?.kind === 'handshake') return this.#finishStartTls(step as StepOf<'startTls'>);
    // Sends may queue up behind one another, so that their latencies overlap.
    if (this.#pause || (this.#underWay > 0 && step.kind !== 'send')) {
      if (outbox.awaitsFunction && server.scope.closing && !this.verified) this.#startClock(step, 'the reply function');
      return this.#meanwhile();
    }
    // What a send has kept waiting comes straight after it, and so before a close.
    if (dispatcher.heldBack && !script.lookahead.sends) {
      if (!isReading(step) && this.#meanwhile()) return true;
      dispatcher.heldBack = false;
    }
    if (wire.handshaking && NEED_THE_HANDSHAKE.has(step.kind)) return this.#startClock(step, 'the TLS handshake');
    if (wire.tlsFailure !== undefined && (step.kind === 'expect' || step.kind === 'send')) {
      return this.#fail(step, problems.handshakeFailed(this.run.scene(), wire.tlsFailure));
    }
    return isReading(step) ? this.#expect(step) : this.#act(step);
  }

  /** With `final`, a client that has not read by now never will. */
  checkRead(final: boolean): void {
    const check = this.#readCheck;
    const unread = check && this.run.wire.unread(final);
    if (!check || unread === undefined) return;
    this.#readCheck = undefined;
    if (unread > 0) this.run.fail(problems.leftUnread(this.run.scene(check.where), unread), check.step.origin);
  }

  /** The test is over, so a send that is still held back keeps no stub from the client's last words. */
  stopHolding(): void {
    this.#lastJoinIsOver = true;
  }

  /** Gives up the steps that are left, and gives them. */
  abandon(): Step[] {
    this.#readCheck = undefined;
    this.#callOff();
    return this.run.script.abandon();
  }

  /** While the script is busy or over, its next expectation still has the first claim. */
  #meanwhile(): boolean {
    const { script, wire, dispatcher, requests, standing } = this.run;
    const { step, framing = this.run.framing, sends } = script.lookahead;
    if (step?.kind === 'startTls') wire.setReading(false);
    if (step && !isReading(step)) return false;
    const handlerHasPassed = !dispatcher.yielding && (standing.handlers.length === 0 || standing.reads.length > 0);
    if (!script.current && handlerHasPassed && !standing.hungBy && requests?.acceptTaken()) return true;
    const holdsOutput = sends && !this.#lastJoinIsOver;
    return dispatcher.dispatch({ step: this.#claimant(step), due: false, framing, holdsOutput }) === 'moved';
  }

  #claimant(step: ReadingStep | undefined): ReadingStep | undefined {
    return step?.kind === 'expectDisconnect' && this.ignoring ? undefined : step;
  }

  #expect(step: ReadingStep): boolean {
    const { dispatcher, close, framing, script, requests, wire } = this.run;
    const outcome = dispatcher.dispatch({ step: this.#claimant(step), due: true, framing, holdsOutput: false });
    if (outcome === 'moved') return true;
    if (outcome !== 'waiting') {
      if (outcome.status === 'match') {
        this.ignoring = false;
        this.#finish();
        if (requests && !script.lookahead.sends && !script.lookahead.ends && !this.run.standing.hungBy)
          requests.acceptTaken();
        return true;
      }
      // A wrong line is reported whole, so that the report does not depend on how it was cut.
      const midLine =
        step.kind === 'expect' && step.wanted.unit === 'line' && outcome.status === 'mismatch' && !outcome.frame;
      if (midLine && !close.inputOver && !requests) return this.#startClock(step);
      if (!script.forgiving) return this.#fail(step, problems.refused(this.run.scene(), step, outcome));
      script.skipExchange();
      return true;
    }
    // A step that is only waiting its turn behind an upstream has its bytes.
    const queued =
      this.run.relay !== undefined && this.run.inbox.position < this.run.inbox.end && !this.run.standing.hungBy;
    if (!close.inputOver || queued) return this.#startClock(step);
    if (step.kind === 'expectSilence') return this.#finish();
    if (step.kind === 'expectDisconnect' && close.input !== 'dropped') return this.#judgeClose(step);
    // The server's FIN is not the client's close, but a client in this process can still be seen to answer it.
    if (step.kind === 'expectDisconnect' && close.output === 'fin' && wire.seesClient) return this.#startClock(step);
    return this.#failWaiting(step, problems.closedEarly(this.run.scene(), step));
  }

  #judgeClose(step: StepOf<'expectDisconnect'>): true {
    const { close, record, script, session, missedReply } = this.run;
    if (close.input === 'reset' && !step.allowReset)
      return this.#failWaiting(step, problems.resetNotClosed(this.run.scene()));
    if (
      session &&
      !session.passive &&
      session.cutUpTo < record.received.length &&
      !this.ignoring &&
      !close.deliberate
    ) {
      return this.#fail(step, problems.refused(this.run.scene(), step, MISMATCH));
    }
    if (step.afterReading && missedReply)
      return this.#fail(step, problems.closedBeforeReply(this.run.scene(), missedReply));
    record.add({ type: 'close-awaited' });
    if (!step.allowUnread) this.#readCheck = { step, where: script.place };
    return this.#finish();
  }

  #act(step: Exclude<Step, ReadingStep>): boolean {
    const { server, standing, wire, record, inbox } = this.run;
    const { scope } = step.origin;
    switch (step.kind) {
      case 'send':
        return this.#send(step);
      case 'wait':
        this.#pause = { kind: 'wait', timer: server.clock.at(server.clock.now() + step.ms, () => this.#resume()) };
        return true;
      case 'waitFor':
        step.gate.onOpen = () => this.run.wake();
        if (step.gate.outcome?.reason !== undefined)
          return this.#fail(step, problems.waitFailed(this.run.scene(), step.gate.outcome.reason));
        if (!step.gate.outcome) return this.#startClock(step, step.what) || this.#meanwhile();
        break;
      case 'startTls':
        if (wire.handshaking) return this.#startClock(step, 'the TLS handshake');
        this.run.startTls(step.setup);
        this.#pause = { kind: 'handshake' };
        return true;
      case 'awaitTurn':
        if (!server.awaitTurn(step.turn, this.run.connection)) return this.#meanwhile();
        break;
      case 'passTurn':
        server.passTurn();
        break;
      case 'disconnect':
      case 'sendReset':
        this.#saidGoodbye = true;
        this.#underWay++;
        this.run.replies.close(
          step.kind === 'disconnect' ? { how: 'fin', closeNotify: step.closeNotify } : { how: 'reset' },
          'script',
          this.#wentOut,
        );
        break;
      case 'forwardTo':
      case 'stream':
        if (this.run.relay) return this.#cannotSend(step, 'the rest of this connection has been handed over already');
        wire.handOver(step.kind === 'stream' ? step.open : step.upstream, step.origin);
        break;
      case 'useFraming':
        if (inbox.protocol)
          return this.#cannotSend(step, `this connection speaks ${inbox.protocol.name}, which has its own framing`);
        standing.framings.push({ framing: step.framing, scope });
        inbox.offeredUpTo = 0;
        record.add({ type: 'framing', from: inbox.position, framing: step.framing });
        break;
      case 'pauseReading':
      case 'resumeReading':
        standing.pausedBy = step.kind === 'pauseReading' ? scope : undefined;
        wire.setReading(!standing.pausedBy);
        break;
      case 'hang':
        standing.hungBy = scope;
        this.ignoring = true;
        break;
      case 'ignoreRest':
        this.ignoring = true;
        break;
    }
    return this.#finish();
  }

  #send(step: StepOf<'send'>): boolean {
    const { standing, close, replies, script, dispatcher, framing } = this.run;
    if (this.#saidGoodbye || (standing.hungBy && this.ignoring)) {
      return this.#cannotSend(step, `the script has already ${this.#saidGoodbye ? 'closed' : 'hung'} this connection`);
    }
    // A stub or a fault has silenced the connection, which the script could not know.
    if (close.deliberate || standing.hungBy) return this.#finish();
    if (replies.isEarly(step)) {
      const next = script.lookahead.step;
      const claim = { step: next && isReading(next) ? next : undefined, due: false, framing, holdsOutput: false };
      return dispatcher.dispatch(claim) === 'moved' || this.#startClock(step, 'the client to log in');
    }
    const { lastMatch } = this.run;
    const number = script.finished + 1;
    // A function may fail, so its step lasts until it has given its reply.
    const pause = 'compute' in step.reply ? (this.#pause = { kind: 'reply' }) : undefined;
    this.#underWay++;
    replies.byStep(step, {
      failed: (reason) =>
        this.run.fail(problems.cannotReply(this.run.sceneOf(step, number, lastMatch), reason), step.origin),
      composed: pause && (() => this.#pause === pause && this.#finish()),
      done: this.#wentOut,
    });
    return pause !== undefined || script.current !== step || this.#finish();
  }

  readonly #wentOut = (): void => {
    this.#underWay--;
    this.run.wake();
  };

  #cannotSend(step: Step, reason: string): true {
    const { script, lastMatch } = this.run;
    return this.#fail(step, problems.cannotReply(this.run.sceneOf(step, script.finished + 1, lastMatch), reason));
  }

  #finishStartTls(step: StepOf<'startTls'>): boolean {
    const { wire } = this.run;
    if (wire.handshaking) return this.#startClock(step, 'the TLS handshake');
    // A client that turns down a certificate made to be turned down has done right.
    const turnedDown = step.setup.meantToFail && wire.sentHello && !problems.isPlainText(wire.tlsFailure);
    if (wire.tlsFailure === undefined || turnedDown) return this.#finish();
    return this.#fail(step, problems.handshakeFailed(this.run.scene(undefined, this.run.tlsFrom), wire.tlsFailure));
  }

  /** Always gives false: the script is waiting. */
  #startClock(step: Step, waitingFor?: string): false {
    const { server, inbox } = this.run;
    if (this.#deadline || !server.clocksRun) return false;
    const silence = step.kind === 'expectSilence' && !waitingFor;
    const ms = silence ? step.ms : (('timeout' in step ? step.timeout : undefined) ?? server.settings.timeout);
    this.#deadline = server.deadline(ms, () => {
      if (!silence) this.#failWaiting(step, problems.timedOut(this.run.scene(), step, ms, waitingFor), ms);
      else if (inbox.position === this.run.record.received.length) this.#resume();
      else this.#fail(step, problems.refused(this.run.scene(), step, MISMATCH));
    });
    return false;
  }

  #callOff(): void {
    this.#deadline?.cancel();
    this.#pause?.timer?.cancel();
    this.#deadline = this.#pause = undefined;
  }

  #finish(): true {
    this.#callOff();
    // A user's function that ran in this step may have failed the script.
    if (this.run.script.current) this.run.script.finishCurrent();
    return true;
  }

  #resume(): void {
    this.#finish();
    this.run.advance();
  }

  #fail(step: Step, report: Report): true {
    this.run.fail(report, step.origin);
    return true;
  }

  /** For a failure that the server's own standstill may have caused. */
  #failWaiting(step: Step, report: Report, timeout?: number): true {
    return this.#fail(step, { ...report, hints: [...(report.hints ?? []), ...this.run.standstillHints(timeout)] });
  }
}
