// The words for each way in which a connection can fail under a protocol.
import type { Pattern } from '../../bytes/pattern';
import type { DefinedProtocol } from '../../bytes/protocol/definition';
import { writeValue } from '../../conversation/value-notation';
import { receivedLine } from '../../report/compare';
import { tlsHelloHint } from '../../report/hints';
import type { Report } from '../../report/report';
import { printable, printableLines } from '../../support/text';
import type { StubRule } from '../declarations';
import type { Incoming } from '../protocol/incoming';
import type { Undecodable } from '../protocol/session';
import { type FailureContext, markBytes, pendingText } from './context';

const STUBS_LISTED = 3;
const LONGEST_COMPARED = 2000;

function pairsIn(text: string): Set<string> {
  const lower = text.slice(0, LONGEST_COMPARED).toLowerCase();
  return new Set(Array.from({ length: lower.length - 1 }, (_, at) => lower.slice(at, at + 2)));
}

/** The share of a pattern's pairs of characters that the message has too. */
function likeness(pattern: Pattern, message: Set<string>): number {
  const source = 'regexp' in pattern ? pattern.regexp.source : '';
  const pairs = pairsIn(writeValue('value' in pattern ? pattern.value : source));
  const shared = [...pairs].filter((pair) => message.has(pair)).length;
  return shared / Math.max(1, pairs.size) + shared / LONGEST_COMPARED;
}

export function unanswered(
  context: FailureContext,
  { request }: Incoming,
  stubs: readonly StubRule[],
  waited?: number,
): Report {
  const { printer, record, offset } = context;
  const pairs = pairsIn(writeValue(request.message));
  const nearest = stubs
    .flatMap(({ wanted, timesLeft }) =>
      wanted.unit === 'frame' ? { ...wanted, timesLeft, score: likeness(wanted.pattern, pairs) } : [],
    )
    .sort((a, b) => b.score - a.score)
    .slice(0, STUBS_LISTED)
    .map(
      ({ pattern, timesLeft }) => `  ${printer.pattern(pattern)}${timesLeft === 0 ? '  (its times are used up)' : ''}`,
    );
  return {
    cause: `No step or stub answered the request ${printer.message(request.message)}${waited === undefined ? '' : ` within ${waited} ms`}`,
    details: nearest.length > 0 ? ['The nearest stubs:', ...nearest] : [],
    hints: ['answer it with onFrame(…).reply(…), or leave it unanswered on purpose with .ignore().'],
    mark: { connection: record.id, offset },
  };
}

export function ruleBroken(context: FailureContext, rule: string): Report {
  return {
    cause: `The client broke a rule of ${context.protocol?.name}, for which a real server closes the connection: ${printable(rule)}`,
    details: [receivedLine(pendingText(context))],
    mark: markBytes(context),
  };
}

export function unfinished(context: FailureContext): Report {
  return {
    cause: `The client left a message of ${context.protocol?.name} unfinished, at offset ${context.offset}`,
    details: [receivedLine(`${pendingText(context)}, which is not a whole message`)],
    hints: ['check the lengths that the client states. If it may stop part way, add expectConnect().ignoreRest().'],
    mark: markBytes(context),
  };
}

function mistakeInDefinition(context: FailureContext, reason: string): Report {
  return {
    cause: `The definition of the protocol ${context.protocol?.name} has a mistake: ${printableLines(reason)}`,
    details: [`It was reading: ${pendingText(context)}`],
    hints: ["if these bytes are the client's mistake, say so with input.fail()."],
    mark: markBytes(context),
  };
}

export function notTheProtocol(context: FailureContext, { offset, reason, blame, message }: Undecodable): Report {
  if (blame === 'rule') return ruleBroken({ ...context, message }, reason);
  if (blame === 'definition') return mistakeInDefinition(context, reason);
  return {
    cause: `The client sent bytes that are not ${context.protocol?.name} at offset ${offset}: ${printableLines(reason)}`,
    details: [receivedLine(pendingText(context))],
    hints: [tlsHelloHint(context.record, context.offset)],
    mark: { connection: context.record.id, offset: Math.min(offset, context.record.received.length - 1) },
  };
}

export function routineFailed({ name }: DefinedProtocol, reason: string): Report {
  return { cause: `The routine of ${name} threw: ${printableLines(reason)}` };
}

export function takenFromRoutine(context: FailureContext): string {
  return `a step took ${pendingText(context)} from the routine, and nothing has answered it. To let the routine answer, add sendFrame(protocol.routine).`;
}

export function behindIgnored(context: FailureContext): string {
  return `a reply is waiting behind ${pendingText(context)}, which .ignore() has left unanswered: replies keep their order.`;
}
