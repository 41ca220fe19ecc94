// The words for each way in which a script can fail.
import { builtInOf } from '../../bytes/framing/framing';
import { type Pattern, whyNotBytes } from '../../bytes/pattern';
import { isCatchAll, matchMessage } from '../../bytes/protocol/match';
import { characterStart, isText } from '../../conversation/notation';
import { differenceOffset, expectedLine, receivedLine } from '../../report/compare';
import { lineEndingHint, textAsFrameHint } from '../../report/hints';
import type { Report } from '../../report/report';
import { count, messageOf, printableLines } from '../../support/text';
import { PLAIN_TEXT } from '../../transport/tls/options';
import type { Attempt } from '../dispatch/inbox';
import type { Step, StepOf } from '../script/steps';
import type { ReadingStep } from '../script/traits';
import { type FailureContext, markBytes, markStep, nounOf, pendingText, tlsHint } from './context';

const MARK_GRID = 32;

/** Where the marked row must start, if it is to hold the byte at `offset`: at that byte's line, or else just before it. */
function rowStart(bytes: Buffer, offset: number): number {
  const from = characterStart(bytes, Math.max(0, offset - 2 * MARK_GRID));
  const before = bytes.subarray(from, characterStart(bytes, offset));
  const lineStart = isText({ bytes: before }) ? before.lastIndexOf('\n') + 1 : 0;
  return lineStart > 0 ? from + lineStart : characterStart(bytes, offset - (offset % MARK_GRID));
}

function framingHint({ framing, pending, protocol }: FailureContext): string | undefined {
  return !protocol && builtInOf(framing)?.recipe?.[0] === 'default' ? textAsFrameHint(pending) : undefined;
}

function awaited(step: Step, context: FailureContext): string {
  if (step.kind === 'expectDisconnect') return 'the client to close';
  if (step.kind === 'expectSilence') return `${step.ms} ms of silence`;
  if (step.kind !== 'expect') return step.kind === 'waitFor' ? step.what : 'its turn';
  const { wanted } = step;
  if (wanted.unit === 'bytes') return context.printer.bytes(wanted.pattern);
  const noun = nounOf(context, wanted.unit);
  return `${wanted.pattern.kind === 'literal' ? `the ${noun}` : `a ${noun} that matches`} ${context.printer.pattern(wanted.pattern)}`;
}

/** A routine message never fails a script, but the last one of the kind that a step waits for is what it is about. */
function nearMiss({ record, protocol, printer }: FailureContext, pattern: Pattern): Partial<Report> | undefined {
  const labelOf = (message: unknown): unknown => {
    try {
      return protocol?.definition.label?.(message);
    } catch {
      return undefined;
    }
  };
  const kind = 'value' in pattern ? labelOf(pattern.value) : undefined;
  const near =
    kind === undefined
      ? undefined
      : record.messages.received.findLast(({ routine, value }) => routine && labelOf(value) === kind);
  if (!near) return undefined;
  const received = `${printer.message(near.value)}, which the routine answered`;
  return {
    details: [expectedLine(printer.pattern(pattern)), receivedLine(received)],
    mark: { connection: record.id, offset: near.from },
  };
}

function lastResortHint({ record, protocol, printer }: FailureContext, pattern: Pattern): string | undefined {
  // A user's function is not run again.
  if (!protocol || isCatchAll(pattern)) return undefined;
  const earlier = record.messages.received.findLast(
    ({ lastResort, value }) => lastResort && matchMessage(pattern, value, protocol),
  );
  if (!earlier) return undefined;
  return `${printer.message(earlier.value)} came earlier. The server answers it by itself unless a step is waiting, so declare this one before the client runs.`;
}

/** How far a step had got, for one that can go no further. */
function shortfall(context: FailureContext, step: Step): Pick<Report, 'details' | 'hints' | 'mark'> {
  const { pending, printer } = context;
  const hints = [tlsHint(context)];
  const mark = markStep(context);
  if (step.kind !== 'expect')
    return { details: pending.length > 0 ? [receivedLine(pendingText(context))] : [], hints, mark };
  const { wanted } = step;
  if (wanted.unit === 'bytes')
    return { details: printer.compareBytes(wanted.pattern, pending, context.shown), hints, mark };
  hints.push(lastResortHint(context, wanted.pattern));
  const near = pending.length === 0 && nearMiss(context, wanted.pattern);
  if (near) return near;
  const whole = context.message !== undefined || (wanted.unit === 'line' && pending.includes('\n'));
  const unfinished = pending.length > 0 && !whole;
  const leftUnfinished = unfinished && !context.cut;
  if (leftUnfinished && wanted.unit === 'frame') hints.push(framingHint(context));
  if (leftUnfinished && wanted.unit === 'line' && !hints[0])
    hints.push('the client has not ended its line with LF or CRLF.');
  const received = pendingText(context) + (unfinished ? `, which is not a whole ${nounOf(context, wanted.unit)}` : '');
  return { details: [expectedLine(printer.pattern(wanted.pattern)), receivedLine(received)], hints, mark };
}

export function timedOut(context: FailureContext, step: Step, ms: number, waitingFor = awaited(step, context)): Report {
  return {
    cause: `Timed out after ${ms} ms waiting for ${waitingFor} at ${context.where}`,
    ...shortfall(context, step),
  };
}

export function stillWaiting(context: FailureContext, step: Step): Report {
  return {
    cause: `The script was still waiting for ${awaited(step, context)} at ${context.where}`,
    ...shortfall(context, step),
  };
}

export function closedEarly(context: FailureContext, step: Step): Report {
  const { closedBy, droppedWith } = context.record;
  if (step.kind === 'expectDisconnect') {
    const cause = `The server had ${droppedWith === 'reset' ? 'reset' : 'dropped'} the connection at ${context.where}, and that is not the client's close`;
    return { cause, mark: markStep(context) };
  }
  const who = closedBy ? `The client ${closedBy === 'fin' ? 'closed' : 'reset'}` : 'The server had dropped';
  const when = context.pending.length > 0 ? 'part way through' : 'before it sent';
  return {
    cause: `${who} the connection ${when} ${awaited(step, context)} at ${context.where}`,
    ...shortfall(context, step),
  };
}

function undecodable(context: FailureContext, reason: string): Report {
  return {
    cause: `The client sent a bad frame at offset ${context.offset} (${context.where}): ${printableLines(reason)}`,
    details: [receivedLine(pendingText(context))],
    hints: [tlsHint(context) ?? framingHint(context)],
    mark: markBytes(context),
  };
}

function wrongMessage(context: FailureContext, { wanted }: StepOf<'expect'>, attempt: Attempt): Report {
  const { where, pending, printer, protocol } = context;
  const wholeHint =
    protocol && wanted.unit !== 'frame' ? `under ${protocol.name}, a step takes one whole message.` : undefined;
  if (wanted.unit === 'bytes') {
    const offset = differenceOffset(wanted.pattern, pending);
    return {
      cause: `The client sent the wrong bytes at ${where}: they differ at offset ${offset}`,
      details: printer.compareBytes(wanted.pattern, pending, context.shown),
      hints: [tlsHint(context), lineEndingHint(wanted.pattern, pending), wholeHint],
      mark: markBytes({ ...context, offset: context.offset + rowStart(pending, offset) }),
    };
  }
  const { pattern, unit } = wanted;
  const message = attempt.status === 'mismatch' && attempt.frame ? attempt.frame.message : pending;
  const literal = pattern.kind === 'literal' && Buffer.isBuffer(message) && !protocol ? pattern : undefined;
  const notBytes = literal && whyNotBytes(literal, 'the pattern');
  const how = literal?.bytes
    ? `: it differs at offset ${differenceOffset(literal.bytes, message as Buffer)}`
    : ': it does not match';
  return {
    cause: `The client sent the wrong ${nounOf(context, unit)} at ${where}${protocol ? '' : how}`,
    details: printer.compareMessage(pattern, wholeHint ? context.message : message),
    hints: [tlsHint(context), notBytes && `this framing gives bytes, and ${notBytes}.`, wholeHint],
    mark: markBytes(context),
  };
}

/** For an attempt that did not match, or for bytes at a step that wants none. */
export function refused(context: FailureContext, step: ReadingStep | undefined, attempt: Attempt): Report {
  if (attempt.status === 'undecodable') return undecodable(context, attempt.reason);
  const base = { hints: [tlsHint(context)], mark: markBytes(context) };
  if (attempt.status === 'threw') {
    const cause = `The pattern threw at offset ${context.offset} (${context.where}): ${printableLines(messageOf(attempt.error))}`;
    return { ...base, cause, details: [receivedLine(pendingText(context))] };
  }
  if (step?.kind === 'expect') return wrongMessage(context, step, attempt);
  const wanted = step?.kind === 'expectSilence' ? `${step.ms} ms of silence` : 'a disconnect';
  const cause = `The client sent ${pendingText(context)} at ${context.where}: ${wanted} was expected`;
  return { ...base, cause, details: [expectedLine(wanted), receivedLine(pendingText(context))] };
}

export function resetNotClosed(context: FailureContext): Report {
  return {
    cause: `The client reset the connection at ${context.where}: a clean close was expected`,
    details: [expectedLine('a clean close (FIN)'), receivedLine('a reset (RST)')],
    hints: ['if a reset is fine, use expectDisconnect({ allowReset: true }).'],
    mark: markStep(context),
  };
}

export function leftUnread(context: FailureContext, from: number, to: number): Report {
  const { record, printer } = context;
  const tail = printer.slice(record, 'sent', from, to);
  return {
    cause: `The client closed with ${count(to - from, 'byte')} of the server's reply unread at ${context.where}`,
    details: [`Unread: ${printer.bytes({ bytes: tail })}`],
    hints: ['if the client need not read it, use expectDisconnect({ allowUnread: true }).'],
    mark: markStep(context),
  };
}

export function closedBeforeReply(context: FailureContext, reply: Buffer): Report {
  return {
    cause: `The client closed before the server's reply went out, and so left it unread, at ${context.where}`,
    details: [`Unread: ${context.printer.bytes({ bytes: reply })}`],
    mark: markStep(context),
  };
}

export function sentWhilePaused(context: FailureContext, bytes: number): Report {
  return {
    cause: `The client sent data while reading was paused, at ${context.where}: nothing more was expected`,
    details: [expectedLine('nothing'), receivedLine(`at least ${count(bytes, 'byte')}, not read yet`)],
    hints: ['if the client may send while reading is paused, add ignoreRest(), or read the data with resumeReading().'],
    mark: markStep(context),
  };
}

export function leftOver(context: FailureContext): Report {
  return {
    cause: `The client sent ${pendingText(context)} after ${context.where}, and nothing consumed it`,
    details: [expectedLine('nothing more'), receivedLine(pendingText(context))],
    hints: [tlsHint(context) ?? 'add a step or a stub for these bytes, or end the script with ignoreRest().'],
    mark: markBytes(context),
  };
}

/** `context` stands at the request that was being answered, if there is one. */
export function cannotReply(context: FailureContext, reason: string): Report {
  const answering = context.pending.length > 0;
  return {
    cause: `The server could not send at ${context.where}: ${printableLines(reason)}`,
    details: answering ? [`Answering: ${pendingText(context)}, at offset ${context.offset}`] : [],
    mark: markStep(context),
  };
}

export function waitFailed(context: FailureContext, reason: string): Report {
  return { cause: `The promise was rejected at ${context.where}: ${printableLines(reason)}`, mark: markStep(context) };
}

export function handshakeFailed(context: FailureContext, reason: string): Report {
  const evidence = reason === PLAIN_TEXT ? `: ${pendingText(context)}` : '';
  return { cause: `The TLS handshake failed at ${context.where}: ${reason}${evidence}`, mark: markStep(context) };
}
