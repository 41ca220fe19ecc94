import type { Framing } from '../bytes/framing/framing';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import type { Report } from '../report/report';
import type { Origin } from '../scope/scope';
import { soon } from '../support/timers';
import type { Closing } from '../transport/server-socket';
import { certificates } from '../transport/tls/load';
import type { TlsSetup } from '../transport/tls/options';
import type { Declarations } from './declarations';
import { Dispatcher } from './dispatch/dispatcher';
import { Inbox } from './dispatch/inbox';
import { Ledger } from './dispatch/ledger';
import { ReplyOrder } from './dispatch/reply-order';
import { Explainer } from './failures/explainer';
import type { Problem } from './failures/problem';
import type { Forwarding } from './forward/forwarding';
import type { Outbox } from './output/outbox';
import { Replies } from './output/replies';
import type { SocketWriter } from './output/writer';
import type { ConnectionProtocol } from './protocol/connection-protocol';
import { Intake } from './protocol/intake';
import { UnansweredWatch } from './protocol/unanswered-watch';
import { Actions } from './script/actions';
import { Expectations } from './script/expectations';
import { foresee } from './script/lookahead';
import { ScriptRunner } from './script/runner';
import type { Script } from './script/script';
import { describeStep, type Step } from './script/steps';
import { ConnectionState } from './state';
import type { Wire } from './wire';

/** The parts that last as long as the socket does. */
export interface SocketParts {
  /** The connection, as reply functions are given it. */
  readonly handle: object;
  readonly wire: Wire;
  readonly declarations: Declarations;
  readonly writer: SocketWriter;
  readonly outbox: Outbox;
  readonly protocol: ConnectionProtocol;
  readonly forwarding: Forwarding;
}

/** What a run tells its connection, and through it the server. */
export interface RunEvents {
  progressed(): void;
  failed(report: Report, origin: Origin | undefined): void;
  awaitTurn(turn: number): boolean;
  passTurn(): void;
}

/**
 * All of a connection that lasts one test, and the one loop that drives it. A connection that is kept gets a new run,
 * and so starts clean. Each part is handed the others that it needs, and sees of them what its own port type names.
 */
export class ConnectionRun {
  readonly #state: ConnectionState;
  readonly #inbox: Inbox;
  readonly #order: ReplyOrder;
  readonly #replies: Replies;
  readonly #intake: Intake;
  readonly #dispatcher: Dispatcher;
  readonly #actions: Actions;
  readonly #expectations: Expectations;
  readonly #runner: ScriptRunner;
  readonly #unanswered: UnansweredWatch;
  #over = false;
  #looping = false;
  #wakeQueued = false;
  #closeQueued = false;

  constructor(
    private readonly parts: SocketParts,
    private readonly script: Script,
    private readonly events: RunEvents,
  ) {
    const { handle, wire, declarations, writer, outbox, protocol, forwarding } = parts;
    const currentFraming = (): Framing => this.#framing;
    const state = new ConnectionState(wire, declarations);
    const inbox = new Inbox(wire.record.received, wire.server.settings.maxLogBytes);
    const ledger = new Ledger(inbox, wire.record, protocol, currentFraming);
    const order = new ReplyOrder(protocol, wire.server.clock, this);
    const replies = new Replies({ handle, wire, outbox, protocol, forwarding, currentFraming });
    const ports = {
      host: this,
      failures: this,
      wire,
      declarations,
      writer,
      outbox,
      protocol,
      forwarding,
      script,
      state,
      inbox,
      ledger,
      order,
      replies,
      currentFraming,
    };
    this.#state = state;
    this.#inbox = inbox;
    this.#order = order;
    this.#replies = replies;
    this.#intake = new Intake(ports);
    this.#dispatcher = new Dispatcher(ports);
    this.#actions = new Actions(ports);
    this.#expectations = new Expectations(ports);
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

  /** Whether nothing is left that could fail the test. */
  get verified(): boolean {
    return this.#runner.verified;
  }

  get maySpeak(): boolean {
    return this.#state.may('speak');
  }

  /** Whether anything has been said, or any of the client's bytes have been dealt with. */
  get hasBegunTalking(): boolean {
    return this.#inbox.stubPosition + this.parts.writer.spoken > 0;
  }

  get #framing(): Framing {
    return this.parts.declarations.framing ?? this.parts.wire.server.settings.framing;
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
    this.#looping = true;
    try {
      do this.#intake.decode();
      while (!this.#over && this.#turn());
      this.parts.writer.flush();
    } finally {
      this.#looping = false;
    }
    if (this.#over) return;
    this.#expectations.checkUnreadReplies(false);
    this.#unanswered.update();
    if (this.parts.wire.close.inputOver) this.#closeWhenIdle();
    this.events.progressed();
  }

  /** The client's bytes in the log have grown by `chunk`. */
  receive(chunk: Buffer): void {
    this.#intake.receive(chunk);
    this.advance();
  }

  /** A step or a read has been declared. */
  declared(): void {
    this.#order.readerHasActed();
    this.wake();
  }

  stubsChanged(): void {
    if (this.parts.protocol.session) this.#inbox.rewind();
    this.wake();
  }

  protocolChanged(): void {
    const { requests } = this.parts.protocol;
    if (requests) this.#inbox.useProtocol(requests.session.protocol);
  }

  foresee(fields: object, protocol: DefinedProtocol): unknown {
    return foresee(fields, this.script.pending, this.#dispatcher.stubs, protocol);
  }

  awaitTurn(turn: number): boolean {
    return this.events.awaitTurn(turn);
  }

  passTurn(): void {
    this.events.passTurn();
  }

  startTls(setup: TlsSetup): void {
    const { wire, writer, protocol } = this.parts;
    writer.flush();
    const from = protocol.requests?.session.cutUpTo ?? this.#inbox.position;
    const undecoded = protocol.session?.drain();
    const early = protocol.requests && undecoded ? undecoded : this.#inbox.drain();
    writer.shapeEncrypted();
    wire.startTls(setup, from, early);
  }

  /** The protocol has agreed to TLS. */
  upgrade(options: true | object): void {
    const { server, close } = this.parts.wire;
    // A script that starts TLS itself has its own options for that.
    if (this.#over || close.sealed || this.script.lookahead.takeover?.kind === 'startTls') return;
    const configured = options === true ? server.settings.tls : undefined;
    this.startTls(configured ?? certificates().prepareTls(options === true ? {} : options, server.host));
  }

  sinkClosed(how: Closing): void {
    this.#replies.close({ how }, 'sink');
    this.wake();
  }

  /** Fails the test, and wants nothing more of the client. */
  giveUp(cause: string, origin: Origin): void {
    this.#state.ignoreRest();
    this.fail({ kind: 'other', cause }, origin);
  }

  fail(problem: Problem, origin: Origin | undefined): void {
    if (this.#over) return;
    const report = this.#explainer().explain(problem);
    this.parts.writer.flush();
    this.#runner.abandon();
    this.#state.markFailed();
    this.events.failed(report, origin);
    this.wake();
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    if (this.#over) return;
    if (this.#order.stubIsWaiting) {
      this.#order.stopHolding();
      this.advance();
    }
    this.#expectations.checkUnreadReplies(true);
    const { request } = this.#unanswered;
    if (request) this.#unanswered.fail(request);
    else this.#checkLeftovers();
  }

  /** What it is waiting for, if it is. */
  describeWait(): Report | undefined {
    return this.#explainer().describeWait(this.#unanswered.request);
  }

  /** Gives up the steps that have not run, and returns them. */
  abandonScript(): Step[] {
    return this.#runner.abandon();
  }

  /** Does nothing from now on. Returns the steps that have not run. */
  end(): Step[] {
    this.#over = true;
    this.#unanswered.stop();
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
    const { protocol, declarations } = this.parts;
    if (!protocol.requests || this.script.current || this.#order.readerIsReplying) return false;
    const handlerHasPassed = !declarations.hasHandler || declarations.hasRead;
    return handlerHasPassed && this.#state.may('acceptByDefault') && protocol.requests.acceptTaken();
  }

  #checkLeftovers(): void {
    const { wire, forwarding } = this.parts;
    const { strictAfter } = this.script;
    if (!strictAfter || forwarding.relay || !this.#state.judges('leftover')) return;
    if (this.#inbox.position === wire.record.received.length) return;
    const { step, number } = strictAfter;
    this.fail({ kind: 'leftOver', where: describeStep(step, number) }, step.origin);
  }

  #explainer(): Explainer {
    const ports = {
      ...this.parts,
      script: this.script,
      state: this.#state,
      inbox: this.#inbox,
      currentFraming: () => this.#framing,
    };
    return new Explainer(ports, this.#dispatcher.stubs);
  }

  #isIdle(): boolean {
    const { wire, declarations, outbox, forwarding } = this.parts;
    const othersMaySpeak = declarations.hasHandler || forwarding.relay?.over === false;
    const nothingToSay = !this.script.current && outbox.idle && !othersMaySpeak;
    return nothingToSay && wire.close.output === 'open' && this.#state.may('answerClose');
  }

  /** Waits a turn, so that code which a `join()` or a matcher has just released can still add steps. */
  #closeWhenIdle(): void {
    if (this.#closeQueued || !this.#isIdle()) return;
    this.#closeQueued = true;
    this.parts.wire.server.clock.nextTurn(() => {
      this.#closeQueued = false;
      if (!this.#over && this.#isIdle()) this.#replies.close({ how: 'fin' }, 'answer');
    });
  }
}
