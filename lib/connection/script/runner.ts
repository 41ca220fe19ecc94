import type { Deadline } from '../../support/clock';
import type { Outcome, ScriptInterest } from '../dispatch/claimant';
import type { ReplyOrder } from '../dispatch/reply-order';
import type { FailurePort } from '../failures/problem';
import type { Outbox } from '../output/outbox';
import type { SocketWriter } from '../output/writer';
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
  readonly outbox: Pick<Outbox, 'awaitsFunction' | 'blocked'>;
  readonly writer: Pick<SocketWriter, 'upgradeIsDue'>;
  readonly failures: FailurePort;
}

/** The script has got further; or it is stuck; or it can get further only once the dispatcher has had a turn. */
export type ScriptMove = 'moved' | 'stuck' | ScriptInterest;

/** Takes a connection's steps in order, and keeps the clock of the current one. */
export class ScriptRunner {
  #clock?: { awaits: string | undefined; deadline: Deadline };

  constructor(
    private readonly ports: RunnerPorts,
    private readonly actions: Actions,
    private readonly expectations: Expectations,
  ) {}

  /** Whether all its steps have run, and all that they send has gone out. */
  get done(): boolean {
    return !this.ports.script.current && !this.actions.sending;
  }

  /** Tries the current step. */
  move(): ScriptMove {
    const { actions } = this;
    const { script, order } = this.ports;
    const step = script.current;
    if (!step) return this.#interestAhead('inOrder');
    const begun = actions.hasBegun(step);
    // What a send has kept waiting comes straight after it, and so before a close.
    if (order.stubIsWaiting && !script.lookahead.sends) {
      if (!isReading(step) && !script.lookahead.takeover) return this.#interestAhead('catchUp');
      order.stubsHaveCaughtUp();
    }
    if (actions.sending && traitsOf(step).awaitsOutput) return this.#apply(step, PAUSED);
    const obstacle = begun ? undefined : this.#tlsObstacle(step);
    if (obstacle) return this.#apply(step, obstacle);
    if (isReading(step)) return { step: this.#claimingStep(step), turn: 'due', framing: undefined, holdsSend: false };
    return this.#apply(step, actions.perform(step));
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
    if (state.may('acceptByDefault')) protocol.requests.acceptTaken(() => script.answersEachRequest);
  }

  #tlsObstacle(step: Step): StepResult | undefined {
    const { wire, writer } = this.ports;
    const { socket, tlsFailure } = wire;
    // A protocol's upgrade is left to a startTls() that follows it.
    const upgrading = socket.handshaking || (writer.upgradeIsDue && step.kind !== 'startTls');
    if (upgrading && traitsOf(step).awaitsTls) return AWAITS_HANDSHAKE;
    const needsData = step.kind === 'expect' || step.kind === 'send';
    return tlsFailure !== undefined && needsData ? failed({ kind: 'handshakeFailed', reason: tlsFailure }) : undefined;
  }

  /** What keeps the script's sends from going out, if time alone will not cure that. */
  #outputObstacle(): string | undefined {
    const { outbox, wire } = this.ports;
    if (outbox.blocked) return 'an earlier request to be answered';
    return outbox.awaitsFunction && wire.server.scope.closing ? 'the reply function' : undefined;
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
        this.#updateClock(step, result);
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

  /** A step's time runs once the client can have what was sent before it. */
  #updateClock(step: Step, { awaits }: Waiting): void {
    const { sending } = this.actions;
    const obstacle = sending && this.ports.script.checks > 0 ? this.#outputObstacle() : undefined;
    if (!obstacle && (sending || awaits === false)) return this.#stopClock();
    const awaited = awaits === false ? obstacle : awaits;
    if (this.#clock?.awaits !== awaited) this.#stopClock();
    if (this.ports.wire.server.clocksRun) this.#clock ??= { awaits: awaited, deadline: this.#deadline(step, awaited) };
  }

  #deadline(step: Step, awaits: string | undefined): Deadline {
    const { wire, failures, host } = this.ports;
    const { server } = wire;
    if (step.kind === 'expectSilence' && awaits === undefined) {
      return server.deadline(step.ms, () => {
        this.#apply(step, this.expectations.judgeSilence(step));
        host.advance();
      });
    }
    const ms = ('timeout' in step ? step.timeout : undefined) ?? server.settings.timeout;
    return server.deadline(ms, () => failures.fail({ kind: 'timedOut', step, ms, awaits }, step.origin));
  }

  #stopClock(): void {
    this.#clock?.deadline.cancel();
    this.#clock = undefined;
  }

  #callOff(): void {
    this.#stopClock();
    this.actions.callOff();
  }
}
