import type { BytePattern } from '../bytes/byte-pattern';
import type { Framing } from '../bytes/framing/framing';
import type { MessageKind, Pattern } from '../bytes/pattern';
import type { Origin } from '../scope/scope';
import type { TlsSetup } from '../transport/tls/options';

export type Unit = 'bytes' | MessageKind;

/** What a step or a stub waits for. */
export type Request = { unit: 'bytes'; pattern: BytePattern } | { unit: MessageKind; pattern: Pattern };

/** Bytes and lines are Buffers by now. `line` keeps a line that has been given its ending. */
export interface ConstantReply {
  readonly value: unknown;
  line?: { lineEnding: string; data: Buffer };
}

/** A value to send, or a function that gives it. */
export type ReplySource = ConstantReply | { compute: (message: unknown, match?: RegExpMatchArray) => unknown };

/** How one send is cut into packets. */
export interface SendOptions {
  /** Sends pieces of at most this many bytes. */
  chunkSize?: number;
  /** Cuts before each of these offsets. They count the bytes on the wire, header and line ending included. */
  splitAt?: readonly number[];
  /** Milliseconds between the pieces. */
  interval?: number;
}

export type Action =
  | { kind: 'expect'; request: Request; timeout?: number }
  | { kind: 'expectSilence'; ms: number }
  | { kind: 'expectDisconnect'; allowUnread?: boolean; allowReset?: boolean; timeout?: number }
  // With `refuse`, a bad frame is the reader's business, and does not fail the test.
  | { kind: 'read'; unit: Unit; count?: number; deliver: (message: unknown) => void; refuse?: (reason: string) => void }
  | { kind: 'send'; unit: Unit; reply: ReplySource; pacing?: SendOptions }
  | { kind: 'useFraming'; framing: Framing }
  | { kind: 'wait'; ms: number }
  | { kind: 'startTls'; setup: TlsSetup; timeout?: number }
  | { kind: 'ignoreRest' | 'disconnect' | 'sendReset' | 'pauseReading' | 'resumeReading' | 'hang' }
  // A recording's connections take turns, so that they replay in the order in which they were recorded.
  | { kind: 'awaitTurn'; turn: number }
  | { kind: 'passTurn' };

/** `label` names the step in reports, in place of its number. */
export type Step = Action & { origin: Origin; label?: string };

export type StepOf<Kind extends Step['kind']> = Extract<Step, { kind: Kind }>;

export type ReadingStep = StepOf<'expect' | 'expectSilence' | 'expectDisconnect' | 'read'>;

export interface Stub {
  readonly request: Request;
  /** None for `.ignore()`. */
  readonly reply?: ReplySource;
  readonly pacing?: SendOptions;
  readonly origin: Origin;
  timesLeft: number;
  thenDisconnect?: boolean;
}

export const UNIT_NAMES: Record<Unit, string> = { bytes: 'Bytes', line: 'Line', frame: 'Frame' };

export function nameOf(step: Step): string {
  if (step.kind === 'expect') return `expect${UNIT_NAMES[step.request.unit]}`;
  return step.kind === 'send' || step.kind === 'read' ? step.kind + UNIT_NAMES[step.unit] : step.kind;
}

/** Whether the step judges the client. */
export function isCheck({ kind }: Step): boolean {
  return kind === 'expect' || kind === 'expectSilence' || kind === 'expectDisconnect' || kind === 'startTls';
}

export function isReading(step: Step): step is ReadingStep {
  return step.kind === 'read' || (isCheck(step) && step.kind !== 'startTls');
}
