import type { Report } from '../report/report';
import type { Origin } from '../scope/scope';
import { printableLines } from '../support/text';
import { soon } from '../support/timers';
import type { Closing } from '../transport/server-socket';
import { certificates } from '../transport/tls/load';
import type { TlsSetup } from '../transport/tls/options';
import { Dispatcher } from './dispatch/dispatcher';
import { ReceiveFault } from './dispatch/receive-fault';
import { Explainer } from './failures/explainer';
import type { Problem } from './failures/problem';
import { forwardsLeftovers } from './forward/leftovers';
import type { Composed } from './output/outbox';
import type { Foresight, Question } from './protocol/foresight';
import { Intake } from './protocol/intake';
import { UnansweredWatch } from './protocol/unanswered-watch';
import { assembleRun, type RunPorts, type SocketParts } from './run-parts';
import { Actions } from './script/actions';
import { Expectations } from './script/expectations';
import { checkLeftovers } from './script/leftover-check';
import { foresee } from './script/lookahead';
import { ScriptRunner } from './script/runner';
import type { Script } from './script/script';
import type { Step } from './script/steps';
import { traitsOf } from './script/traits';

/** What a run tells its connection, and through it the server. */
export interface RunEvents {
  progressed(): void;
  firstMessage(): void;
  failed(report: Report, origin: Origin | undefined): void;
  awaitTurn(turn: number): boolean;
  passTurn(): void;
}

/**
 * All of a connection that lasts one test, and the one loop that drives it. A connection that is kept gets a new run,
 * and so starts clean.
 */
export class ConnectionRun {
  readonly #ports: RunPorts;
  readonly #intake: Intake;
  readonly #receiveFault: ReceiveFault;
  readonly #dispatcher: Dispatcher;
  readonly #actions: Actions;
  readonly #expectations: Expectations;
  readonly #runner: ScriptRunner;
  readonly #unanswered: UnansweredWatch;
  #over = false;
  #looping = false;
  #wakeQueued = false;
  #closeQueued = false;
  #windingUp = false;

  constructor(
    parts: SocketParts,
    script: Script,
    private readonly events: RunEvents,
  ) {
    const ports = assembleRun(parts, script, this);
    this.#ports = ports;
    this.#intake = new Intake(ports);
    this.#receiveFault = new ReceiveFault(ports);
    this.#dispatcher = new Dispatcher(ports);
    this.#actions = new Actions(ports);
    this.#expectations = new Expectations(ports, this.#intake);
    this.#runner = new ScriptRunner(ports, this.#actions, this.#expectations);
    this.#unanswered = new UnansweredWatch(ports);
    this.protocolChanged();
  }

  /** Whether all its steps have run, and all that they send has gone out. */
  get done(): boolean {
    return this.#runner.done;
  }

  get sending(): boolean {
    return this.#actions.sending;
  }

  /** Whether nothing is left that could fail the test: no step, and no request that waits for a busy handler. */
  get verified(): boolean {
    const { script, handlerHold, protocol, inbox } = this.#ports;
    const requestWaits = handlerHold.isHolding && protocol.requests?.session.ordered && inbox.stubPosition < inbox.end;
    return script.checks === 0 && !requestWaits;
  }

  get isForwarded(): boolean {
    return this.#ports.forwarding.relay !== undefined || forwardsLeftovers(this.#ports);
  }

  get maySpeak(): boolean {
    return this.#ports.state.may('speak');
  }

  /** How much of the client's bytes has been consumed, or left unanswered. */
  get dealtWithUpTo(): number {
    return this.#ports.inbox.stubPosition;
  }

  wake(): void {
    if (this.#wakeQueued || this.#looping || this.#over) return;
    this.#wakeQueued = true;
    soon(() => {
      this.#wakeQueued = false;
      this.advance();
    });
  }

  /** Goes as far as the bytes so far allow. */
  advance(): void {
    if (this.#looping || this.#over) return;
    const { wire, writer, inbox, handlerHold } = this.#ports;
    this.#looping = true;
    try {
      this.#receiveFault.checkLimit();
      do this.#intake.update();
      while (!this.#over && this.#turn());
      writer.flush();
    } finally {
      this.#looping = false;
    }
    if (this.#over) return;
    this.#intake.judgeUndecodable(false);
    this.#receiveFault.breakOnceAnswered();
    this.#expectations.checkUnreadReplies(false);
    this.#unanswered.update();
    if (inbox.heartbeatWaits) handlerHold.heartbeatWaits();
    handlerHold.checkAnswered();
    if (wire.close.inputOver && !writer.isHeard()) this.#ports.outbox.stopStream();
    if (wire.close.inputOver) this.#closeWhenIdle();
    this.events.progressed();
    if (wire.holdsHello && !this.mayUpgrade()) wire.releaseHello();
  }

  /** The client's bytes in the log have grown by `chunk`. */
  receive(chunk: Buffer): void {
    this.#intake.receive(chunk);
    this.advance();
  }

  stepDeclared(step: Step): void {
    if (traitsOf(step).role !== 'adjusts') this.#ports.handlerHold.readerHasActed();
    this.wake();
  }

  readDeclared(): void {
    this.#ports.handlerHold.readDeclared();
    this.wake();
  }

  handlerReturned(): void {
    this.#ports.handlerHold.readerHasActed();
    this.advance();
  }

  stubsChanged(): void {
    if (this.#ports.protocol.session) this.#ports.inbox.rewind();
    this.wake();
  }

  protocolChanged(): void {
    this.#ports.inbox.useProtocol(this.#ports.protocol.requests?.session.protocol);
  }

  firstMessage(): void {
    this.events.firstMessage();
  }

  /** Whether a TLS hello should wait for a `startTls()` that the script has, or that a busy handler may add. */
  mayUpgrade(): boolean {
    const { script, handlerHold, forwarding } = this.#ports;
    const { expectation, takeover } = script.lookahead;
    if (takeover) return takeover.kind === 'startTls';
    return !expectation && !forwarding.relay && handlerHold.handlerIsBusy && handlerHold.holdsForRead();
  }

  foresee(question: Question): Foresight {
    const { script, declarations } = this.#ports;
    const { expected, reply } = foresee(question, script.pending, this.#dispatcher.stubs);
    return { expected: expected || declarations.hasHandler || declarations.hasRead, reply };
  }

  awaitTurn(turn: number): boolean {
    return this.events.awaitTurn(turn);
  }

  passTurn(): void {
    this.events.passTurn();
  }

  startTls(setup: TlsSetup): void {
    const { wire, writer, protocol } = this.#ports;
    writer.flush();
    const from = protocol.requests?.session.cutUpTo ?? this.#ports.inbox.position;
    const undecoded = protocol.session?.drain();
    const early = protocol.requests && undecoded ? undecoded : this.#ports.inbox.drain();
    writer.shapeEncrypted();
    wire.startTls(setup, from, early);
  }

  /** The protocol has agreed to TLS. */
  upgrade(options: true | object): void {
    const { server, close } = this.#ports.wire;
    // A script that starts TLS itself has its own options for that.
    if (this.#over || close.sealed || this.#ports.script.lookahead.takeover?.kind === 'startTls') return;
    const configured = options === true ? server.settings.tls : undefined;
    this.startTls(configured ?? certificates().prepareTls(options === true ? {} : options, server.host));
  }

  sinkClosed(how: Closing): void {
    const { replies, inbox } = this.#ports;
    if (!this.#receiveFault.breakIfDue()) replies.close({ how }, 'sink', inbox.position);
    this.wake();
  }

  /** A protocol has found a mistake while it answered the request that ends at `answers`. */
  objected({ violation, failure }: Composed, answers: number): void {
    const { state, wire, script } = this.#ports;
    const origin = script.current?.origin;
    if (failure !== undefined) return this.fail({ kind: 'other', cause: printableLines(failure) }, origin);
    if (violation === undefined || !state.judges('undecodable', answers)) return;
    const offset = wire.record.messages.received.findLast(({ to }) => to === answers)?.from;
    this.fail({ kind: 'ruleBroken', rule: violation, offset }, origin);
  }

  /** Fails the test, and wants nothing more of the client. */
  giveUp(cause: string, origin: Origin): void {
    this.#ports.state.ignoreFrom(0);
    this.fail({ kind: 'other', cause }, origin);
  }

  fail(problem: Problem, origin: Origin | undefined): void {
    if (this.#over) return;
    const report = this.#explainer().explain(problem);
    this.#ports.writer.flush();
    this.#runner.abandon();
    this.#ports.state.markFailed();
    this.events.failed(report, origin);
    this.wake();
  }

  /** The test is over, so what was held back is handed out. Returns a promise if a user's code has yet to finish. */
  windUp(): Promise<void> | undefined {
    if (this.#over) return undefined;
    const handlerAnswered = this.#ports.handlerHold.untilAnswered();
    return handlerAnswered ? handlerAnswered.then(() => this.#handOutHeld()) : this.#handOutHeld();
  }

  #handOutHeld(): Promise<void> | undefined {
    if (this.#over) return undefined;
    const { order, handlerHold, partialHold, calls } = this.#ports;
    if (order.stubIsWaiting || handlerHold.isHolding || partialHold.isHolding) {
      order.stopHolding();
      handlerHold.giveUp();
      partialHold.giveUp();
      this.advance();
    }
    if (!this.#windingUp) this.#actions.callRemainingFunctions();
    this.#windingUp = true;
    return calls.anyPending ? calls.finish() : undefined;
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    if (this.#over) return;
    this.#expectations.checkUnreadReplies(true);
    const { request } = this.#unanswered;
    if (request) this.#unanswered.fail(request);
    this.#intake.judgeUndecodable(true);
    this.#intake.judgeUnfinished();
    checkLeftovers(this.#ports);
  }

  /** What it is waiting for, if it is. */
  describeWait(): Report | undefined {
    return this.#explainer().describeWait(this.#unanswered.request);
  }

  /** The ways in which the server itself is keeping the client waiting, as hints. */
  standstills(): string[] {
    return this.#explainer().standstills();
  }

  /** Gives up the steps that have not run, and returns them. */
  abandonScript(): Step[] {
    return this.#runner.abandon();
  }

  /** Does nothing from now on. Returns the steps that have not run. */
  end(): Step[] {
    this.#over = true;
    const { handlerHold, partialHold, calls } = this.#ports;
    this.#unanswered.stop();
    handlerHold.giveUp();
    partialHold.stop();
    calls.stop();
    return this.#runner.abandon();
  }

  /** Lets the script take one step, or the dispatcher hand out one message. Returns whether anything has happened. */
  #turn(): boolean {
    if (this.#acceptsByDefault()) return true;
    const move = this.#runner.move();
    if (typeof move === 'string') return move === 'moved';
    const outcome = this.#dispatcher.dispatch(move);
    return outcome === 'moved' || this.#runner.takeOutcome(move, outcome);
  }

  /** A mail that a handler has read, and passed on from without a word, is accepted. */
  #acceptsByDefault(): boolean {
    const { protocol, declarations } = this.#ports;
    if (!protocol.requests || this.#ports.script.current || this.#ports.handlerHold.readerIsReplying) return false;
    const handlerHasPassed = !declarations.hasHandler || declarations.hasRead;
    return (
      handlerHasPassed &&
      this.#ports.state.may('acceptByDefault') &&
      protocol.requests.acceptTaken(this.#handlerMaySend)
    );
  }

  /** A handler that reads on may mean to answer several requests at once, but not if no more are there. */
  readonly #handlerMaySend = (): boolean => {
    const { declarations, inbox } = this.#ports;
    return declarations.hasRead && inbox.position < inbox.end;
  };

  #explainer(): Explainer {
    return new Explainer(this.#ports, this.#dispatcher.stubs);
  }

  #isIdle(): boolean {
    const { wire, declarations, outbox, forwarding, state } = this.#ports;
    const othersMaySpeak = declarations.hasHandler || forwarding.relay?.over === false;
    const nothingToSay = this.done && outbox.idle && !othersMaySpeak;
    return nothingToSay && wire.close.output === 'open' && state.may('answerClose');
  }

  /** Waits a turn, so that code which a `join()` or a matcher has just released can still add steps. */
  #closeWhenIdle(): void {
    if (this.#closeQueued || !this.#isIdle()) return;
    this.#closeQueued = true;
    this.#ports.wire.server.clock.nextTurn(() => {
      this.#closeQueued = false;
      if (!this.#over && this.#isIdle()) this.#ports.replies.close({ how: 'fin' }, 'answer', Infinity);
    });
  }
}
