// The words for each way in which a script can fail.
import { builtInOf, type Framing } from '../bytes/framing/framing';
import type { ConnectionRecord } from '../conversation/log';
import { characterStart, excerpt, isText } from '../conversation/notation';
import { compareBytes, differenceOffset, expectedLine, receivedLine } from '../report/compare';
import { compareMessage, describePattern, type ValuePrinter } from '../report/describe';
import { lineEndingHint, textAsFrameHint, tlsHelloHint } from '../report/hints';
import type { Report } from '../report/report';
import type { Mark } from '../report/timeline';
import { count, messageOf, printableLines } from '../support/text';
import type { Attempt } from './inbox';
import type { ReadingStep, Step } from './steps';

const MARK_GRID = 32;

/** Where a script stands when it fails. */
export interface Scene {
  record: ConnectionRecord;
  /** Such as "step 2, expectBytes". */
  where: string;
  offset: number;
  /** The client's bytes from `offset` on. */
  pending: Buffer;
  framing: Framing;
  printer: ValuePrinter;
}

function markBytes({ record, offset }: Scene): Mark {
  return { connection: record.id, offset };
}

/** Where the marked row must start, if it is to hold the byte at `offset`: at that byte's line, or else just before it. */
function rowStart(bytes: Buffer, offset: number): number {
  const from = characterStart(bytes, Math.max(0, offset - 2 * MARK_GRID));
  const before = bytes.subarray(from, characterStart(bytes, offset));
  const lineStart = isText({ bytes: before }) ? before.lastIndexOf('\n') + 1 : 0;
  return lineStart > 0 ? from + lineStart : characterStart(bytes, offset - (offset % MARK_GRID));
}

function markStep({ record, where }: Scene): Mark {
  return { line: `#${record.id} ${where}` };
}

function pendingText({ pending }: Scene): string {
  return pending.length === 0 ? 'nothing' : excerpt({ bytes: pending });
}

function tlsHint({ record, offset }: Scene): string | undefined {
  return tlsHelloHint(record, offset);
}

function framingHint({ framing, pending }: Scene): string | undefined {
  return builtInOf(framing)?.recipe?.[0] === 'lengthPrefixed' ? textAsFrameHint(pending) : undefined;
}

function awaited(step: Step, printer: ValuePrinter): string {
  if (step.kind === 'expectDisconnect') return 'the client to close';
  if (step.kind === 'expectSilence') return `${step.ms} ms of silence`;
  if (step.kind !== 'expect') return step.kind === 'read' ? `the client's next ${step.unit}` : 'its turn';
  const { request } = step;
  if (request.unit === 'bytes') return excerpt(request.pattern);
  const { pattern, unit } = request;
  const exact = pattern.kind === 'literal';
  return `${exact ? `the ${unit}` : `a ${unit} that matches`} ${describePattern(pattern, printer)}`;
}

/** How far a step had got, for one that can go no further. */
function shortfall(scene: Scene, step: Step): Pick<Report, 'details' | 'hints' | 'mark'> {
  const hints = [tlsHint(scene)];
  const mark = markStep(scene);
  if (step.kind !== 'expect') {
    return { details: scene.pending.length > 0 ? [receivedLine(pendingText(scene))] : [], hints, mark };
  }
  const { request } = step;
  if (request.unit === 'bytes') return { details: compareBytes(request.pattern, scene.pending), hints, mark };
  const unfinished = scene.pending.length > 0;
  if (unfinished && request.unit === 'frame') hints.push(framingHint(scene));
  if (unfinished && request.unit === 'line' && !hints[0])
    hints.push('the client has not ended its line with LF or CRLF.');
  const received = pendingText(scene) + (unfinished ? `, which is not a whole ${request.unit}` : '');
  return {
    details: [expectedLine(describePattern(request.pattern, scene.printer)), receivedLine(received)],
    hints,
    mark,
  };
}

export function timedOut(scene: Scene, step: Step, ms: number, waitingFor = awaited(step, scene.printer)): Report {
  return { cause: `Timed out after ${ms} ms waiting for ${waitingFor} at ${scene.where}`, ...shortfall(scene, step) };
}

export function stillWaiting(scene: Scene, step: Step): Report {
  const cause = `The script was still waiting for ${awaited(step, scene.printer)} at ${scene.where}`;
  return { cause, ...shortfall(scene, step) };
}

export function closedEarly(scene: Scene, step: Step): Report {
  const { closedBy } = scene.record;
  const who = closedBy ? `The client ${closedBy === 'fin' ? 'closed' : 'reset'}` : 'The server had dropped';
  const when = scene.pending.length > 0 ? 'part way through' : 'before it sent';
  const cause = `${who} the connection ${when} ${awaited(step, scene.printer)} at ${scene.where}`;
  return { cause, ...shortfall(scene, step) };
}

function undecodable(scene: Scene, reason: string): Report {
  return {
    cause: `The client sent a bad frame at offset ${scene.offset} (${scene.where}): ${printableLines(reason)}`,
    details: [receivedLine(pendingText(scene))],
    hints: [tlsHint(scene) ?? framingHint(scene)],
    mark: markBytes(scene),
  };
}

/** For an attempt that did not match, or for bytes at a step that wants none. */
export function refused(scene: Scene, step: ReadingStep | undefined, attempt: Attempt): Report {
  if (attempt.status === 'undecodable') return undecodable(scene, attempt.reason);
  const base = { hints: [tlsHint(scene)], mark: markBytes(scene) };
  const { where, pending, printer } = scene;
  if (attempt.status === 'threw') {
    const cause = `The pattern threw at offset ${scene.offset} (${where}): ${printableLines(messageOf(attempt.error))}`;
    return { ...base, cause, details: [receivedLine(pendingText(scene))] };
  }
  if (step?.kind !== 'expect') {
    const wanted = step?.kind === 'expectSilence' ? `${step.ms} ms of silence` : 'a disconnect';
    const cause = `The client sent ${pendingText(scene)} at ${where}: ${wanted} was expected`;
    return { ...base, cause, details: [expectedLine(wanted), receivedLine(pendingText(scene))] };
  }
  const { request } = step;
  if (request.unit === 'bytes') {
    const offset = differenceOffset(request.pattern, pending);
    return {
      cause: `The client sent the wrong bytes at ${where}: they differ at offset ${offset}`,
      details: compareBytes(request.pattern, pending),
      hints: [...base.hints, lineEndingHint(request.pattern, pending)],
      mark: markBytes({ ...scene, offset: scene.offset + rowStart(pending, offset) }),
    };
  }
  const { pattern, unit } = request;
  const message = attempt.status === 'mismatch' && attempt.frame ? attempt.frame.message : pending;
  const bytes = pattern.kind === 'literal' && Buffer.isBuffer(message) ? pattern.bytes : undefined;
  const how = bytes ? `it differs at offset ${differenceOffset(bytes, message as Buffer)}` : 'it does not match';
  const unusable = pattern.kind === 'literal' && Buffer.isBuffer(message) ? pattern.notBytes : undefined;
  return {
    cause: `The client sent the wrong ${unit} at ${where}: ${how}`,
    details: compareMessage(pattern, message, printer),
    hints: [...base.hints, unusable && `this framing gives bytes, and ${unusable}.`],
    mark: base.mark,
  };
}

export function resetNotClosed(scene: Scene): Report {
  return {
    cause: `The client reset the connection at ${scene.where}: a clean close was expected`,
    details: [expectedLine('a clean close (FIN)'), receivedLine('a reset (RST)')],
    hints: ['if a reset is fine, use expectDisconnect({ allowReset: true }).'],
    mark: markStep(scene),
  };
}

export function leftUnread(scene: Scene, bytes: number): Report {
  const { sent } = scene.record;
  const tail = sent.slice(Math.max(0, sent.length - bytes));
  return {
    cause: `The client closed with ${count(bytes, 'byte')} of the server's reply unread at ${scene.where}`,
    details: [`Unread: ${excerpt({ bytes: tail })}`],
    hints: ['if the client need not read it, use expectDisconnect({ allowUnread: true }).'],
    mark: markStep(scene),
  };
}

export function leftOver(scene: Scene): Report {
  return {
    cause: `The client sent ${pendingText(scene)} after ${scene.where}, and nothing consumed it`,
    details: [expectedLine('nothing more'), receivedLine(pendingText(scene))],
    hints: [tlsHint(scene) ?? 'add a step or a stub for these bytes, or end the script with ignoreRest().'],
    mark: markBytes(scene),
  };
}

/** `scene` stands at the request that was being answered, if there is one. */
export function cannotReply(scene: Scene, reason: string): Report {
  const answering = scene.pending.length > 0;
  return {
    cause: `The server could not send at ${scene.where}: ${printableLines(reason)}`,
    details: answering ? [`Answering: ${pendingText(scene)}, at offset ${scene.offset}`] : [],
    mark: markStep(scene),
  };
}

export function handshakeFailed(scene: Scene, reason: string): Report {
  return { cause: `The TLS handshake failed at ${scene.where}: ${reason}`, mark: markStep(scene) };
}
