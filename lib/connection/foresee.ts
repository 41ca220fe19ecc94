import { exec } from '../bytes/pattern';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { fits, literalFor } from '../bytes/protocol/match';
import { isLiteral } from '../support/copy';
import type { ReplySource, Step, Stub, Wanted } from './steps';

/** Whether a message with these fields could match. A user's function is not asked: it runs once, on the real message. */
function mayMatch({ unit, pattern }: Wanted, fields: object, protocol: DefinedProtocol): boolean {
  if (unit !== 'frame') return false;
  if (pattern.kind === 'regexp') return exec(pattern.regexp, protocol.definition.text?.(fields) ?? '') !== false;
  const wanted = pattern.kind === 'literal' ? literalFor(pattern, protocol) : undefined;
  if (!isLiteral(wanted)) return false;
  const shared = Object.entries(fields).filter(([key]) => key in wanted);
  return (
    shared.length > 0 && shared.every(([key, value]) => typeof wanted[key] !== 'function' && fits(wanted[key], value))
  );
}

/** The constant reply that a step or a stub has ready for a message with these fields. */
export function foresee(fields: object, steps: Step[], stubs: readonly Stub[], protocol: DefinedProtocol): unknown {
  const valueOf = (reply: ReplySource | undefined): unknown => (reply && 'value' in reply ? reply.value : undefined);
  const at = steps.findIndex((step) => step.kind === 'expect' && mayMatch(step.wanted, fields, protocol));
  if (at === -1)
    return valueOf(stubs.find((stub) => stub.timesLeft > 0 && mayMatch(stub.wanted, fields, protocol))?.reply);
  const send = steps.slice(at).find((step) => step.kind === 'send');
  return send?.unit === 'frame' ? valueOf(send.reply) : undefined;
}
