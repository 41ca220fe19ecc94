import type { Deadline } from '../../support/clock';
import type { Hangup } from '../../transport/delivery';
import { PLAIN_TEXT, type TlsSetup } from '../../transport/tls/options';
import type { Declarations } from '../declarations';
import type { Inbox } from '../dispatch/inbox';
import type { Ledger } from '../dispatch/ledger';
import type { FailurePort, Problem } from '../failures/problem';
import type { Forwarding } from '../forward/forwarding';
import type { Replies, ReplyContext } from '../output/replies';
import type { Loop } from '../ports';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Script } from './script';
import { AWAITS_HANDSHAKE, DONE, failed, PAUSED, type StepResult, type Waiting } from './step-result';
import { describeStep, type Step, type StepOf } from './steps';
import type { ActingStep } from './traits';

/** What steps ask of the connection as a whole. */
export interface ActionHost extends Loop {
  startTls(setup: TlsSetup): void;
  awaitTurn(turn: number): boolean;
  passTurn(): void;
}

export interface ActionPorts {
  readonly host: ActionHost;
  readonly script: Pick<Script, 'finished' | 'pending'>;
  readonly wire: Pick<Wire, 'server' | 'socket' | 'tlsFailure' | 'tlsFrom' | 'setReading'>;
  readonly state: Pick<ConnectionState, 'may' | 'ignoreFrom'>;
  readonly declarations: Pick<Declarations, 'useFraming' | 'hang' | 'startHang' | 'pauseReading' | 'resumeReading'>;
  readonly ledger: Pick<Ledger, 'lastMatch' | 'noteFraming'>;
  readonly replies: Pick<Replies, 'isEarly' | 'byStep' | 'callOnly' | 'afterOutput' | 'close'>;
  readonly inbox: Pick<Inbox, 'position'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly forwarding: Pick<Forwarding, 'isTaken' | 'start'>;
  readonly failures: FailurePort;
}

/** A step that waits for something which it has set going. */
interface Begun {
  readonly step: Step;
  over: boolean;
  timer?: Deadline;
}

const AWAITS_LOG_IN: Waiting = { status: 'waiting', awaits: 'the client to log in', meanwhile: 'anyone' };

/** Carries out the steps that do not read. */
export class Actions {
  /** How many sends and closes of the script have yet to go out. */
  #underWay = 0;
  #begun?: Begun;
  #hasClosed = false;

  constructor(private readonly ports: ActionPorts) {}

  get sending(): boolean {
    return this.#underWay > 0;
  }

  hasBegun(step: Step): boolean {
    return this.#begun?.step === step;
  }

  perform(step: ActingStep): StepResult {
    const { host, state, declarations, wire } = this.ports;
    switch (step.kind) {
      case 'send':
        return this.#send(step);
      case 'wait':
        return this.#wait(step);
      case 'waitFor':
        return this.#waitFor(step);
      case 'startTls':
        return this.#startTls(step);
      case 'disconnect':
        return this.#close(step, { how: 'fin', closeNotify: step.closeNotify });
      case 'sendReset':
        return this.#close(step, { how: 'reset' });
      case 'forwardTo':
      case 'stream':
        return this.#handOver(step);
      case 'useFraming':
        return this.#useFraming(step);
      case 'awaitTurn':
        return host.awaitTurn(step.turn) ? DONE : PAUSED;
      case 'passTurn':
        host.passTurn();
        return DONE;
      case 'pauseReading':
        declarations.pauseReading(step.origin.scope);
        wire.setReading(false);
        return DONE;
      case 'resumeReading':
        declarations.resumeReading();
        wire.setReading(true);
        return DONE;
      case 'hang':
        declarations.startHang({ by: 'script', scope: step.origin.scope, from: this.#offsetOf(step) });
        state.ignoreFrom(this.#offsetOf(step));
        return DONE;
      case 'ignoreRest':
        state.ignoreFrom(0);
        return DONE;
    }
  }

  /** The test is over. The sends that the script has not reached never go out, but their functions may assert. */
  callRemainingFunctions(): void {
    const { script, replies } = this.ports;
    for (const [index, step] of script.pending.entries()) {
      if (step.kind === 'send') replies.callOnly(step, this.#contextOf(step, script.finished + index + 1));
    }
  }

  /** Forgets what the current step has begun. */
  callOff(): void {
    this.#begun?.timer?.cancel();
    this.#begun = undefined;
  }

  #begin(step: Step): Begun {
    this.#begun = { step, over: false };
    return this.#begun;
  }

  #send(step: StepOf<'send'>): StepResult {
    const { state, replies, script, declarations } = this.ports;
    if (this.#hasClosed) return this.#cannot('the script has already closed this connection');
    if (declarations.hang?.by === 'script') return this.#cannot('the script has already hung this connection');
    // A stub or a fault has silenced the connection, which the script could not know.
    if (!state.may('speak')) return DONE;
    if (replies.isEarly(step)) return AWAITS_LOG_IN;
    this.#underWay++;
    replies.byStep(step, this.#contextOf(step, script.finished + 1), this.#wentOut);
    return DONE;
  }

  #contextOf(step: StepOf<'send'>, number: number): ReplyContext {
    const { ledger, failures } = this.ports;
    const request = ledger.lastMatch;
    const fail = (problem: Problem): void =>
      failures.fail({ ...problem, where: describeStep(step, number) }, step.origin);
    return {
      request,
      failed: (reason) => fail({ kind: 'cannotSend', reason, request }),
      timedOut: (ms) => fail({ kind: 'timedOut', step, ms, awaits: 'the reply function' }),
    };
  }

  #wait(step: StepOf<'wait'>): StepResult {
    if (this.#begun) return this.#begun.over ? DONE : PAUSED;
    const { clock } = this.ports.wire.server;
    const begun = this.#begin(step);
    begun.timer = clock.at(clock.now() + step.ms, () => {
      begun.over = true;
      this.ports.host.advance();
    });
    return PAUSED;
  }

  #waitFor({ gate, what }: StepOf<'waitFor'>): StepResult {
    const { outcome } = gate;
    if (outcome)
      return outcome.rejection === undefined ? DONE : failed({ kind: 'waitFailed', reason: outcome.rejection });
    gate.onOpen(() => this.ports.host.wake());
    return { status: 'waiting', awaits: what, meanwhile: 'inOrder' };
  }

  #startTls(step: StepOf<'startTls'>): StepResult {
    const { wire, host, replies } = this.ports;
    if (!this.#begun) {
      // The replies of stubs that came before must go out in plain text, too.
      this.#begin(step);
      this.#underWay++;
      replies.afterOutput(this.#wentOut);
    }
    if (this.sending) return PAUSED;
    if (this.#begun?.over === false) {
      this.#begun.over = true;
      host.startTls(step.setup);
    }
    if (wire.socket.handshaking) return AWAITS_HANDSHAKE;
    const reason = wire.tlsFailure;
    // A client that turns down a certificate made to be turned down has done right.
    const turnedDown = step.setup.meantToFail && wire.socket.sentHello && reason !== PLAIN_TEXT;
    if (reason === undefined || turnedDown) return DONE;
    return failed({ kind: 'handshakeFailed', reason, offset: wire.tlsFrom });
  }

  /** The offset in the client's bytes that a close or a hang follows. It excuses nothing that came before. */
  #offsetOf({ declaredAt = 0 }: Step): number {
    return Math.max(this.ports.inbox.position, declaredAt);
  }

  #close(step: Step, hangup: Hangup): StepResult {
    this.#hasClosed = true;
    this.#underWay++;
    this.ports.replies.close(hangup, 'script', this.#offsetOf(step), this.#wentOut);
    return DONE;
  }

  #handOver(step: StepOf<'forwardTo' | 'stream'>): StepResult {
    const { forwarding } = this.ports;
    if (forwarding.isTaken) return this.#cannot('the rest of this connection has been handed over already');
    forwarding.start(step.kind === 'stream' ? step.open : step.upstream, step.origin, 'step');
    return DONE;
  }

  #useFraming({ framing, origin }: StepOf<'useFraming'>): StepResult {
    const { protocol, declarations, ledger } = this.ports;
    const spoken = protocol.requests?.session.protocol;
    if (spoken) return this.#cannot(`this connection speaks ${spoken.name}, which has its own framing`);
    declarations.useFraming(framing, origin.scope);
    ledger.noteFraming(framing);
    return DONE;
  }

  #cannot(reason: string): StepResult {
    return failed({ kind: 'cannotSend', reason, request: this.ports.ledger.lastMatch });
  }

  readonly #wentOut = (): void => {
    this.#underWay--;
    this.ports.host.wake();
  };
}
