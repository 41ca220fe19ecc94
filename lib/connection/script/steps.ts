import type { BytePattern } from '../../bytes/byte-pattern';
import type { Framing } from '../../bytes/framing/framing';
import type { MessageKind, Pattern } from '../../bytes/pattern';
import type { Origin } from '../../scope/scope';
import type { Address } from '../../transport/address';
import type { SendOptions } from '../../transport/delivery';
import type { TlsSetup } from '../../transport/tls/options';
import type { OpenSink } from '../forward/sink';
import type { Gate } from './gate';

export type Unit = 'bytes' | MessageKind;

/** What a step or a stub waits for. */
export type Wanted = { unit: 'bytes'; pattern: BytePattern } | { unit: MessageKind; pattern: Pattern };

/** Bytes and lines are Buffers by now. `line` keeps a line that has been given its ending. */
export interface ConstantReply {
  readonly value: unknown;
  line?: { lineEnding: string; data: Buffer };
}

export interface ComputedReply {
  readonly compute: (message: unknown, match: RegExpMatchArray | undefined, connection: object) => unknown;
}

/** A value to send, or a function that returns it. */
export type ReplySource = ConstantReply | ComputedReply;

export type Action =
  | { kind: 'expect'; wanted: Wanted; timeout?: number }
  | { kind: 'expectSilence'; ms: number }
  | { kind: 'expectDisconnect'; allowUnread?: boolean; allowReset?: boolean; afterReading?: boolean; timeout?: number }
  | { kind: 'send'; unit: Unit; reply: ReplySource; pacing?: SendOptions; raw?: boolean }
  | { kind: 'useFraming'; framing: Framing }
  | { kind: 'wait'; ms: number }
  | { kind: 'waitFor'; gate: Gate; what: string; timeout?: number }
  | { kind: 'startTls'; setup: TlsSetup; timeout?: number }
  | { kind: 'disconnect'; closeNotify?: boolean }
  | { kind: 'forwardTo'; upstream: Address }
  | { kind: 'stream'; open: OpenSink }
  | { kind: 'ignoreRest' }
  | { kind: 'sendReset' }
  | { kind: 'pauseReading' }
  | { kind: 'resumeReading' }
  | { kind: 'hang' }
  // A recording's connections take turns, so that they replay in the order in which they were recorded.
  | { kind: 'awaitTurn'; turn: number }
  | { kind: 'passTurn' };

export type Step = Action & {
  origin: Origin;
  /** Names the step in reports, in place of its number. */
  label?: string;
  /** For a close or a `hang()` that was added late: how much of the client's bytes had been left unanswered by then. */
  declaredAt?: number;
};

export type StepOf<Kind extends Step['kind']> = Extract<Step, { kind: Kind }>;

export const UNIT_NAMES: Record<Unit, string> = { bytes: 'Bytes', line: 'Line', frame: 'Frame' };

/** The method that declared it. */
function nameOf(step: Step): string {
  if (step.kind === 'expect') return `expect${UNIT_NAMES[step.wanted.unit]}`;
  return step.kind === 'send' ? step.kind + UNIT_NAMES[step.unit] : step.kind;
}

/** Such as "step 2, expectBytes". */
export function describeStep(step: Step, number: number): string {
  return `${step.label ?? `step ${number}`}, ${nameOf(step)}`;
}
