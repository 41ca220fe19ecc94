// The one place that looks at steps which the script has not reached.
import type { Framing } from '../../bytes/framing/framing';
import { exec } from '../../bytes/pattern';
import type { DefinedProtocol } from '../../bytes/protocol/definition';
import { fits, isCatchAll, literalFor } from '../../bytes/protocol/match';
import { isLiteral } from '../../support/copy';
import type { Queue } from '../../support/queue';
import type { StubRule } from '../declarations';
import type { Foresight, Question } from '../protocol/foresight';
import type { ReplySource, Step, Wanted } from './steps';
import { isReading, type ReadingStep, traitsOf } from './traits';

/** What lies between the current step and the next one that takes the client's bytes. */
export interface Lookahead {
  /** That step, if it judges the bytes. */
  expectation?: ReadingStep;
  /** That step, if it gives the bytes to TLS, an upstream or a stream. */
  takeover?: Step;
  /** The last `useFraming` before it. */
  framing?: Framing;
  /** Whether a send comes before it. */
  sends: boolean;
  /** Whether a close or a `hang()` does. */
  ends: boolean;
}

export function lookAhead(steps: Queue<Step>): Lookahead {
  const ahead: Lookahead = {
    expectation: undefined,
    takeover: undefined,
    framing: undefined,
    sends: false,
    ends: false,
  };
  let ownTurn = true;
  for (let index = 0; ; index++) {
    const step = steps.peek(index);
    if (!step) return ahead;
    if (isReading(step)) {
      ahead.expectation = step;
      return ahead;
    }
    const { role } = traitsOf(step);
    if (role === 'takesOver') {
      ahead.takeover = step;
      return ahead;
    }
    // What comes in a later turn of a recording is caused by another connection.
    if (role === 'yields') ownTurn = false;
    if (step.kind === 'useFraming') ahead.framing = step.framing;
    if (ownTurn && role === 'sends') ahead.sends = true;
    if (ownTurn && role === 'ends') ahead.ends = true;
  }
}

/** Whether, at some point, the steps have sent more replies than they have taken requests. */
export function hasSpareSend(steps: Step[]): boolean {
  let open = 0;
  for (const { kind } of steps) {
    if (kind === 'expect') open++;
    if (kind === 'send') open--;
    if (open < 0) return true;
  }
  return false;
}

/** Who gives a protocol's greeting. A script that starts by speaking, or by falling silent, takes it from the routine. */
export function whoGreets(current: Step | undefined, ahead: Lookahead): 'script' | 'routine' | 'undecided' {
  if (!current) return 'routine';
  if (current === ahead.takeover) return 'undecided';
  const endsAtOnce = ahead.ends && traitsOf(current).role !== 'pauses';
  return ahead.sends || endsAtOnce ? 'script' : 'routine';
}

/** Whether a message with these fields could match. A user's function is not asked: it runs once, on the real message. */
function mayMatch({ unit, pattern }: Wanted, fields: object, protocol: DefinedProtocol): boolean {
  if (unit !== 'frame') return false;
  if (pattern.kind === 'regexp') return exec(pattern.regexp, protocol.definition.text?.(fields) ?? '') !== false;
  const wanted = pattern.kind === 'literal' ? literalFor(pattern, protocol) : undefined;
  if (!isLiteral(wanted)) return false;
  const shared = Object.entries(fields).filter(([key]) => key in wanted);
  if (shared.length === 0) return false;
  return shared.every(([key, value]) => typeof wanted[key] !== 'function' && fits(wanted[key], value));
}

function constantOf(reply: ReplySource | undefined): unknown {
  return reply && 'value' in reply ? reply.value : undefined;
}

function isAccepted({ pattern }: Wanted, { accepts, protocol }: Question): boolean {
  if (!accepts) return true;
  return 'kind' in pattern && pattern.kind === 'literal' && accepts(literalFor(pattern, protocol));
}

/** Whether only the whole message can tell: the pattern asks a function, or is about other fields. */
function cannotBeForeseen({ unit, pattern }: Wanted, { fields, protocol }: Question): boolean {
  if (unit !== 'frame' || isCatchAll(pattern)) return true;
  const wanted = pattern.kind === 'literal' ? literalFor(pattern, protocol) : undefined;
  if (!isLiteral(wanted)) return false;
  const shared = Object.entries(fields).filter(([key]) => key in wanted);
  return shared.every(([key, value]) => typeof wanted[key] === 'function' || fits(wanted[key], value));
}

/** What the steps and stubs have ready for a message with these fields. */
export function foresee(question: Question, steps: Step[], stubs: readonly StubRule[]): Foresight {
  const counts = (wanted: Wanted): boolean =>
    mayMatch(wanted, question.fields, question.protocol) && isAccepted(wanted, question);
  const at = steps.findIndex((step) => step.kind === 'expect' && counts(step.wanted));
  if (at !== -1) {
    const send = steps.slice(at).find((step) => step.kind === 'send');
    return { expected: true, reply: send?.unit === 'frame' ? constantOf(send.reply) : undefined };
  }
  const live = stubs.filter(({ timesLeft }) => timesLeft > 0);
  const stub = live.find(({ wanted }) => counts(wanted));
  if (stub) return { expected: true, reply: constantOf(stub.reply) };
  const wishes = [
    ...steps.flatMap((step) => (step.kind === 'expect' ? step.wanted : [])),
    ...live.map(({ wanted }) => wanted),
  ];
  return { expected: wishes.some((wanted) => cannotBeForeseen(wanted, question)), reply: undefined };
}
