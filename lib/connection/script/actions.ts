import type { Deadline } from '../../support/clock';
import type { Hangup } from '../../transport/delivery';
import { PLAIN_TEXT, type TlsSetup } from '../../transport/tls/options';
import type { Declarations } from '../declarations';
import type { Ledger } from '../dispatch/ledger';
import type { FailurePort } from '../failures/problem';
import type { Forwarding } from '../forward/forwarding';
import type { Replies } from '../output/replies';
import type { Loop } from '../ports';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Script } from './script';
import { AWAITS_HANDSHAKE, DONE, failed, PAUSED, type StepResult, type Waiting } from './step-result';
import type { Step, StepOf } from './steps';
import type { ActingStep } from './traits';

/** What steps ask of the connection as a whole. */
export interface ActionHost extends Loop {
  startTls(setup: TlsSetup): void;
  awaitTurn(turn: number): boolean;
  passTurn(): void;
}

export interface ActionPorts {
  readonly host: ActionHost;
  readonly script: Pick<Script, 'where'>;
  readonly wire: Pick<Wire, 'server' | 'socket' | 'tlsFailure' | 'tlsFrom' | 'setReading'>;
  readonly state: Pick<ConnectionState, 'may' | 'hungByScript' | 'ignoreRest'>;
  readonly declarations: Pick<Declarations, 'useFraming' | 'hang' | 'pauseReading' | 'resumeReading'>;
  readonly ledger: Pick<Ledger, 'lastMatch' | 'noteFraming'>;
  readonly replies: Pick<Replies, 'isEarly' | 'byStep' | 'close'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay' | 'start'>;
  readonly failures: FailurePort;
}

/** A step that has set something going, and is over when that is. */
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

  /** Whether a step's reply function, which may fail, has yet to return. */
  get awaitsFunction(): boolean {
    return this.#begun?.step.kind === 'send' && !this.#begun.over;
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
        return this.#close({ how: 'fin', closeNotify: step.closeNotify });
      case 'sendReset':
        return this.#close({ how: 'reset' });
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
        declarations.hang(step.origin.scope);
        state.ignoreRest();
        return DONE;
      case 'ignoreRest':
        state.ignoreRest();
        return DONE;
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
    const { state, replies, script, ledger, failures } = this.ports;
    if (this.#begun) return this.#begun.over ? DONE : PAUSED;
    if (this.#hasClosed) return this.#cannot('the script has already closed this connection');
    if (state.hungByScript) return this.#cannot('the script has already hung this connection');
    // A stub or a fault has silenced the connection, which the script could not know.
    if (!state.may('speak')) return DONE;
    if (replies.isEarly(step)) return AWAITS_LOG_IN;
    const { where } = script;
    const request = ledger.lastMatch;
    // A function may fail, so its step lasts until it has given its reply.
    const begun = 'compute' in step.reply ? this.#begin(step) : undefined;
    this.#underWay++;
    replies.byStep(step, request, {
      failed: (reason) => failures.fail({ kind: 'cannotSend', reason, where, request }, step.origin),
      composed() {
        if (begun) begun.over = true;
      },
      done: this.#wentOut,
    });
    return begun?.over === false ? PAUSED : DONE;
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
    const { wire, host } = this.ports;
    if (!this.#begun) {
      this.#begin(step);
      host.startTls(step.setup);
    }
    if (wire.socket.handshaking) return AWAITS_HANDSHAKE;
    const reason = wire.tlsFailure;
    // A client that turns down a certificate made to be turned down has done right.
    const turnedDown = step.setup.meantToFail && wire.socket.sentHello && reason !== PLAIN_TEXT;
    if (reason === undefined || turnedDown) return DONE;
    return failed({ kind: 'handshakeFailed', reason, offset: wire.tlsFrom });
  }

  #close(hangup: Hangup): StepResult {
    this.#hasClosed = true;
    this.#underWay++;
    this.ports.replies.close(hangup, 'script', this.#wentOut);
    return DONE;
  }

  #handOver(step: StepOf<'forwardTo' | 'stream'>): StepResult {
    const { forwarding } = this.ports;
    if (forwarding.relay) return this.#cannot('the rest of this connection has been handed over already');
    forwarding.start(step.kind === 'stream' ? step.open : step.upstream, step.origin);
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
