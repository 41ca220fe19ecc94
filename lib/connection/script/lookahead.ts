// The one place that looks at steps which the script has not reached.
import type { Framing } from '../../bytes/framing/framing';
import { exec } from '../../bytes/pattern';
import type { DefinedProtocol } from '../../bytes/protocol/definition';
import { fits, literalFor } from '../../bytes/protocol/match';
import { isLiteral } from '../../support/copy';
import type { Queue } from '../../support/queue';
import type { StubRule } from '../declarations';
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

/** The constant reply that a step or a stub has ready for a message with these fields. */
export function foresee(fields: object, steps: Step[], stubs: readonly StubRule[], protocol: DefinedProtocol): unknown {
  const at = steps.findIndex((step) => step.kind === 'expect' && mayMatch(step.wanted, fields, protocol));
  if (at === -1) {
    const stub = stubs.find(({ timesLeft, wanted }) => timesLeft > 0 && mayMatch(wanted, fields, protocol));
    return constantOf(stub?.reply);
  }
  const send = steps.slice(at).find((step) => step.kind === 'send');
  return send?.unit === 'frame' ? constantOf(send.reply) : undefined;
}
