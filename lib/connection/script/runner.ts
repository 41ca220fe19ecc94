import type { Deadline } from '../../support/clock';
import type { Outcome, ScriptInterest } from '../dispatch/claimant';
import type { ReplyOrder } from '../dispatch/reply-order';
import type { FailurePort } from '../failures/problem';
import type { Outbox } from '../output/outbox';
import type { Loop } from '../ports';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Actions } from './actions';
import type { Expectations } from './expectations';
import type { Script } from './script';
import { AWAITS_HANDSHAKE, failed, PAUSED, type StepResult, type Waiting } from './step-result';
import type { Step } from './steps';
import { isReading, type ReadingStep, traitsOf } from './traits';

export interface RunnerPorts {
  readonly host: Loop;
  readonly script: Script;
  readonly wire: Pick<Wire, 'server' | 'socket' | 'tlsFailure' | 'setReading'>;
  readonly state: Pick<ConnectionState, 'may' | 'judges'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly order: Pick<ReplyOrder, 'stubIsWaiting' | 'stubsHaveCaughtUp'>;
  readonly outbox: Pick<Outbox, 'awaitsFunction'>;
  readonly failures: FailurePort;
}

/** The script has got further; or it is stuck; or it can get further only once the dispatcher has had a turn. */
export type ScriptMove = 'moved' | 'stuck' | ScriptInterest;

const AWAITS_FUNCTION: Waiting = { status: 'waiting', awaits: 'the reply function', meanwhile: 'inOrder' };

/** Takes a connection's steps in order, and keeps the clock of the current one. */
export class ScriptRunner {
  #deadline?: Deadline;

  constructor(
    private readonly ports: RunnerPorts,
    private readonly actions: Actions,
    private readonly expectations: Expectations,
  ) {}

  /** Whether all its steps have run, and all that they send has gone out. */
  get done(): boolean {
    return !this.ports.script.current && !this.actions.sending;
  }

  /** Whether nothing is left that could fail the test. */
  get verified(): boolean {
    return this.ports.script.checks === 0 && !this.actions.awaitsFunction;
  }

  /** Tries the current step. */
  move(): ScriptMove {
    const { actions } = this;
    const { script, order } = this.ports;
    const step = script.current;
    if (!step) return this.#interestAhead('inOrder');
    const begun = actions.hasBegun(step);
    // Sends may queue up behind one another, so that their latencies overlap.
    if (actions.sending && step.kind !== 'send') return this.#apply(step, this.#pausedByOutput());
    // What a send has kept waiting comes straight after it, and so before a close.
    if (order.stubIsWaiting && !script.lookahead.sends) {
      if (!isReading(step) && !script.lookahead.takeover) return this.#interestAhead('catchUp');
      order.stubsHaveCaughtUp();
    }
    const obstacle = begun ? undefined : this.#tlsObstacle(step);
    if (obstacle) return this.#apply(step, obstacle);
    if (isReading(step)) return { step: this.#claimingStep(step), turn: 'due', framing: undefined, holdsSend: false };
    const result = actions.perform(step);
    return this.#apply(step, result === PAUSED && step.kind === 'send' ? this.#pausedByOutput() : result);
  }

  /** Takes what the dispatcher has made of the script's interest. Returns whether the script has got further. */
  takeOutcome({ turn }: ScriptInterest, outcome: Exclude<Outcome, 'moved'>): boolean {
    const { script, order } = this.ports;
    if (turn === 'catchUp') {
      order.stubsHaveCaughtUp();
      return true;
    }
    const step = script.current;
    if (turn === 'ahead' || !step || !isReading(step)) return false;
    const result = this.expectations.judge(step, outcome);
    const moved = this.#apply(step, result) === 'moved';
    if (outcome !== 'waiting' && outcome.status === 'match') this.#acceptUnlessAnswered();
    return moved;
  }

  /** Gives up the steps that are left, and returns them. */
  abandon(): Step[] {
    this.expectations.abandon();
    this.#callOff();
    return this.ports.script.abandon();
  }

  /** A mail or a publish that a step has taken is accepted, unless the script goes on to answer it. */
  #acceptUnlessAnswered(): void {
    const { protocol, script, state } = this.ports;
    if (!protocol.requests || script.lookahead.sends || script.lookahead.ends) return;
    if (state.may('acceptByDefault')) protocol.requests.acceptTaken();
  }

  #pausedByOutput(): Waiting {
    const { outbox, wire } = this.ports;
    const holdsUpLastJoin = wire.server.scope.closing && !this.verified;
    return outbox.awaitsFunction && holdsUpLastJoin ? AWAITS_FUNCTION : PAUSED;
  }

  #tlsObstacle(step: Step): StepResult | undefined {
    const { socket, tlsFailure } = this.ports.wire;
    if (socket.handshaking && traitsOf(step).awaitsTls) return AWAITS_HANDSHAKE;
    const needsData = step.kind === 'expect' || step.kind === 'send';
    return tlsFailure !== undefined && needsData ? failed({ kind: 'handshakeFailed', reason: tlsFailure }) : undefined;
  }

  #apply(step: Step, result: StepResult): ScriptMove {
    const { script, failures } = this.ports;
    switch (result.status) {
      case 'done':
        this.#callOff();
        // A user's function that ran in this step may have failed the script.
        if (script.current === step) script.finishCurrent();
        return 'moved';
      case 'skipped':
        script.skipExchange();
        return 'moved';
      case 'failed':
        failures.fail(result.problem, step.origin);
        return 'moved';
      case 'waiting':
        if (result.awaits !== false) this.#startClock(step, result.awaits);
        return result.meanwhile === 'nobody' ? 'stuck' : this.#interestAhead(result.meanwhile);
    }
  }

  /** While the script is busy or over, its next expectation still has the first claim. */
  #interestAhead(mode: 'inOrder' | 'anyone' | 'catchUp'): ScriptMove {
    const { expectation, takeover, framing, sends } = this.ports.script.lookahead;
    if (mode === 'anyone') return { step: expectation, turn: 'ahead', framing: undefined, holdsSend: false };
    // The client's hello must not be read as data.
    if (takeover?.kind === 'startTls') this.ports.wire.setReading(false);
    if (takeover) return 'stuck';
    const turn = mode === 'catchUp' ? mode : 'ahead';
    return { step: expectation && this.#claimingStep(expectation), turn, framing, holdsSend: sends };
  }

  /** None for a step that does not mind what the bytes are. */
  #claimingStep(step: ReadingStep): ReadingStep | undefined {
    const indifferent = step.kind === 'expectDisconnect' && !this.ports.state.judges('bytesBeforeDisconnect');
    return indifferent ? undefined : step;
  }

  #startClock(step: Step, awaits: string | undefined): void {
    const { wire, failures, host } = this.ports;
    const { server } = wire;
    if (this.#deadline || !server.clocksRun) return;
    if (step.kind === 'expectSilence' && awaits === undefined) {
      this.#deadline = server.deadline(step.ms, () => {
        this.#apply(step, this.expectations.judgeSilence(step));
        host.advance();
      });
      return;
    }
    const ms = ('timeout' in step ? step.timeout : undefined) ?? server.settings.timeout;
    this.#deadline = server.deadline(ms, () => failures.fail({ kind: 'timedOut', step, ms, awaits }, step.origin));
  }

  #callOff(): void {
    this.#deadline?.cancel();
    this.#deadline = undefined;
    this.actions.callOff();
  }
}
