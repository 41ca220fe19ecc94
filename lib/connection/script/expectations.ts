import type { Outcome } from '../dispatch/claimant';
import { type Attempt, type Inbox, MISMATCH } from '../dispatch/inbox';
import type { FailurePort } from '../failures/problem';
import type { Forwarding } from '../forward/forwarding';
import type { SocketWriter } from '../output/writer';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Intake } from '../protocol/intake';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { Script } from './script';
import { AWAITS_CLIENT, DONE, failed, SKIPPED, type StepResult } from './step-result';
import type { Step, StepOf } from './steps';
import type { ReadingStep } from './traits';

export interface ExpectationPorts {
  readonly script: Pick<Script, 'forgiving' | 'where'>;
  readonly wire: Pick<Wire, 'close' | 'record' | 'socket' | 'pausedBytes'>;
  readonly state: Pick<ConnectionState, 'may' | 'judges' | 'stopIgnoring' | 'inputOver' | 'cutFrom'>;
  readonly inbox: Pick<Inbox, 'position' | 'end'>;
  readonly writer: Pick<SocketWriter, 'missedReply' | 'owedUpTo'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
  readonly failures: FailurePort;
}

/** Judges the steps that read, by what the dispatcher has made of the client's bytes. */
export class Expectations {
  /** The `expectDisconnect` that has yet to see whether the client reads what it must. */
  #awaitingRead?: { step: Step; where: string };

  constructor(
    private readonly ports: ExpectationPorts,
    private readonly intake: Pick<Intake, 'verdictIsDue'>,
  ) {}

  judge(step: ReadingStep, outcome: Exclude<Outcome, 'moved'>): StepResult {
    if (outcome === 'waiting') return this.#judgeNoBytes(step);
    if (outcome.status !== 'match') return this.#judgeWrongBytes(step, outcome);
    this.ports.state.stopIgnoring();
    return DONE;
  }

  /** The time of an `expectSilence` is up, or nothing more can come. */
  judgeSilence(step: StepOf<'expectSilence'>): StepResult {
    const { inbox, wire, state } = this.ports;
    const heard = Math.min(wire.record.received.length, state.cutFrom);
    if (inbox.position < heard) return failed({ kind: 'refused', step, attempt: MISMATCH });
    return wire.pausedBytes > 0 ? failed({ kind: 'sentWhilePaused', bytes: wire.pausedBytes }) : DONE;
  }

  /** With `final`, a client that has not read by now never will. */
  checkUnreadReplies(final: boolean): void {
    if (!this.#awaitingRead) return;
    const bytes = this.ports.wire.socket.unread(final);
    if (bytes === undefined) return;
    const { step, where } = this.#awaitingRead;
    this.#awaitingRead = undefined;
    if (bytes === 0) return;
    // Where only the encrypted bytes can be counted, they are more than the replies.
    const to = this.ports.writer.owedUpTo;
    this.ports.failures.fail({ kind: 'leftUnread', from: Math.max(0, to - bytes), to, where }, step.origin);
  }

  abandon(): void {
    this.#awaitingRead = undefined;
  }

  #judgeWrongBytes(step: ReadingStep, attempt: Attempt): StepResult {
    const { state, protocol, script } = this.ports;
    const wantsLine = step.kind === 'expect' && step.wanted.unit === 'line';
    const midLine = wantsLine && attempt.status === 'mismatch' && !attempt.frame;
    // A wrong line is reported whole, so that the report does not depend on how it was cut.
    if (midLine && !state.inputOver && !protocol.requests) return AWAITS_CLIENT;
    return script.forgiving ? SKIPPED : failed({ kind: 'refused', step, attempt });
  }

  #judgeNoBytes(step: ReadingStep): StepResult {
    if (!this.ports.state.inputOver || this.#waitsBehindUpstream()) return AWAITS_CLIENT;
    // Bytes that are not the protocol came before the close, and so are the cause.
    if (this.intake.verdictIsDue) return AWAITS_CLIENT;
    if (step.kind === 'expectSilence') return this.judgeSilence(step);
    return step.kind === 'expectDisconnect' ? this.#judgeClose(step) : failed({ kind: 'closedEarly', step });
  }

  /** Such a step has its bytes, and is only waiting its turn. */
  #waitsBehindUpstream(): boolean {
    const { forwarding, inbox, state } = this.ports;
    return forwarding.relay !== undefined && inbox.position < inbox.end && state.may('forward');
  }

  #judgeClose(step: StepOf<'expectDisconnect'>): StepResult {
    const { wire, script, writer } = this.ports;
    const { close, record } = wire;
    if (!close.inputOver) return AWAITS_CLIENT;
    // The server's FIN is not the client's close, but a client in this process can still be seen to answer it.
    if (close.droppedAfterFin && wire.socket.client) return AWAITS_CLIENT;
    if (close.input === 'dropped') return failed({ kind: 'closedEarly', step });
    if (close.input === 'reset' && !step.allowReset) return failed({ kind: 'resetNotClosed' });
    if (this.#endsInsideMessage()) return failed({ kind: 'refused', step, attempt: MISMATCH });
    if (step.afterReading && writer.missedReply)
      return failed({ kind: 'closedBeforeReply', reply: writer.missedReply });
    record.add({ type: 'close-awaited' });
    if (!step.allowUnread) this.#awaitingRead = { step, where: script.where };
    return DONE;
  }

  #endsInsideMessage(): boolean {
    const { protocol, wire, state } = this.ports;
    const session = protocol.requests?.session;
    return session !== undefined && session.cutUpTo < wire.record.received.length && state.judges('unfinishedMessage');
  }
}
