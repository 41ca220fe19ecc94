// The words for each way in which a script can fail.
import { builtInOf, type Framing } from '../bytes/framing/framing';
import { type Pattern, whyNotBytes } from '../bytes/pattern';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import type { ConnectionRecord } from '../conversation/log';
import { characterStart, isText } from '../conversation/notation';
import { differenceOffset, expectedLine, receivedLine } from '../report/compare';
import { lineEndingHint, textAsFrameHint, tlsHelloHint } from '../report/hints';
import type { Printer } from '../report/printer';
import type { Report } from '../report/report';
import type { Mark } from '../report/timeline';
import { count, messageOf, printableLines } from '../support/text';
import { PLAIN_TEXT } from '../transport/tls/options';
import type { Attempt } from './inbox';
import type { ReadingStep, Step, StepOf } from './steps';

const MARK_GRID = 32;

/** Where a script stands when it fails. */
export interface Scene {
  record: ConnectionRecord;
  /** Such as "step 2, expectBytes". */
  where: string;
  offset: number;
  /** The client's bytes from `offset` on, and the same as they may be printed. */
  pending: Buffer;
  shown: Buffer;
  framing: Framing;
  protocol: DefinedProtocol | undefined;
  /** Under a protocol: the message at `offset`. */
  message: unknown;
  printer: Printer;
}

export type Explain = (scene: Scene) => Report;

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

export function pendingText({ shown, message, printer }: Scene): string {
  if (message !== undefined) return printer.message(message);
  return shown.length === 0 ? 'nothing' : printer.bytes({ bytes: shown });
}

function tlsHint({ record, offset }: Scene): string | undefined {
  return tlsHelloHint(record, offset);
}

function framingHint({ framing, pending, protocol }: Scene): string | undefined {
  return !protocol && builtInOf(framing)?.recipe?.[0] === 'default' ? textAsFrameHint(pending) : undefined;
}

function nounOf({ protocol }: Scene, unit: 'line' | 'frame'): string {
  return protocol && unit === 'frame' ? 'message' : unit;
}

function awaited(step: Step, scene: Scene): string {
  if (step.kind === 'expectDisconnect') return 'the client to close';
  if (step.kind === 'expectSilence') return `${step.ms} ms of silence`;
  if (step.kind !== 'expect') return step.kind === 'waitFor' ? step.what : 'its turn';
  const { wanted } = step;
  if (wanted.unit === 'bytes') return scene.printer.bytes(wanted.pattern);
  const noun = nounOf(scene, wanted.unit);
  return `${wanted.pattern.kind === 'literal' ? `the ${noun}` : `a ${noun} that matches`} ${scene.printer.pattern(wanted.pattern)}`;
}

/** A routine message never fails a script, but the last one of the kind that a step waits for is what it is about. */
function nearMiss({ record, protocol, printer }: Scene, pattern: Pattern): Partial<Report> | undefined {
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

/** How far a step had got, for one that can go no further. */
function shortfall(scene: Scene, step: Step): Pick<Report, 'details' | 'hints' | 'mark'> {
  const { pending, printer } = scene;
  const hints = [tlsHint(scene)];
  const mark = markStep(scene);
  if (step.kind !== 'expect')
    return { details: pending.length > 0 ? [receivedLine(pendingText(scene))] : [], hints, mark };
  const { wanted } = step;
  if (wanted.unit === 'bytes')
    return { details: printer.compareBytes(wanted.pattern, pending, scene.shown), hints, mark };
  const near = pending.length === 0 && nearMiss(scene, wanted.pattern);
  if (near) return near;
  const whole = scene.message !== undefined || (wanted.unit === 'line' && pending.includes('\n'));
  const unfinished = pending.length > 0 && !whole;
  if (unfinished && wanted.unit === 'frame') hints.push(framingHint(scene));
  if (unfinished && wanted.unit === 'line' && !hints[0])
    hints.push('the client has not ended its line with LF or CRLF.');
  const received = pendingText(scene) + (unfinished ? `, which is not a whole ${nounOf(scene, wanted.unit)}` : '');
  return { details: [expectedLine(printer.pattern(wanted.pattern)), receivedLine(received)], hints, mark };
}

export function timedOut(scene: Scene, step: Step, ms: number, waitingFor = awaited(step, scene)): Report {
  return { cause: `Timed out after ${ms} ms waiting for ${waitingFor} at ${scene.where}`, ...shortfall(scene, step) };
}

export function stillWaiting(scene: Scene, step: Step): Report {
  return {
    cause: `The script was still waiting for ${awaited(step, scene)} at ${scene.where}`,
    ...shortfall(scene, step),
  };
}

export function closedEarly(scene: Scene, step: Step): Report {
  const { closedBy, droppedWith } = scene.record;
  if (step.kind === 'expectDisconnect') {
    const cause = `The server had ${droppedWith === 'reset' ? 'reset' : 'dropped'} the connection at ${scene.where}, and that is not the client's close`;
    return { cause, mark: markStep(scene) };
  }
  const who = closedBy ? `The client ${closedBy === 'fin' ? 'closed' : 'reset'}` : 'The server had dropped';
  const when = scene.pending.length > 0 ? 'part way through' : 'before it sent';
  return {
    cause: `${who} the connection ${when} ${awaited(step, scene)} at ${scene.where}`,
    ...shortfall(scene, step),
  };
}

function undecodable(scene: Scene, reason: string): Report {
  return {
    cause: `The client sent a bad frame at offset ${scene.offset} (${scene.where}): ${printableLines(reason)}`,
    details: [receivedLine(pendingText(scene))],
    hints: [tlsHint(scene) ?? framingHint(scene)],
    mark: markBytes(scene),
  };
}

function wrongMessage(scene: Scene, { wanted }: StepOf<'expect'>, attempt: Attempt): Report {
  const { where, pending, printer, protocol } = scene;
  const wholeHint =
    protocol && wanted.unit !== 'frame' ? `under ${protocol.name}, a step takes one whole message.` : undefined;
  if (wanted.unit === 'bytes') {
    const offset = differenceOffset(wanted.pattern, pending);
    return {
      cause: `The client sent the wrong bytes at ${where}: they differ at offset ${offset}`,
      details: printer.compareBytes(wanted.pattern, pending, scene.shown),
      hints: [tlsHint(scene), lineEndingHint(wanted.pattern, pending), wholeHint],
      mark: markBytes({ ...scene, offset: scene.offset + rowStart(pending, offset) }),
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
    cause: `The client sent the wrong ${nounOf(scene, unit)} at ${where}${protocol ? '' : how}`,
    details: printer.compareMessage(pattern, wholeHint ? scene.message : message),
    hints: [tlsHint(scene), notBytes && `this framing gives bytes, and ${notBytes}.`, wholeHint],
    mark: markBytes(scene),
  };
}

/** For an attempt that did not match, or for bytes at a step that wants none. */
export function refused(scene: Scene, step: ReadingStep | undefined, attempt: Attempt): Report {
  if (attempt.status === 'undecodable') return undecodable(scene, attempt.reason);
  const base = { hints: [tlsHint(scene)], mark: markBytes(scene) };
  if (attempt.status === 'threw') {
    const cause = `The pattern threw at offset ${scene.offset} (${scene.where}): ${printableLines(messageOf(attempt.error))}`;
    return { ...base, cause, details: [receivedLine(pendingText(scene))] };
  }
  if (step?.kind === 'expect') return wrongMessage(scene, step, attempt);
  const wanted = step?.kind === 'expectSilence' ? `${step.ms} ms of silence` : 'a disconnect';
  const cause = `The client sent ${pendingText(scene)} at ${scene.where}: ${wanted} was expected`;
  return { ...base, cause, details: [expectedLine(wanted), receivedLine(pendingText(scene))] };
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
  const { record, printer } = scene;
  const tail = printer.slice(record, 'sent', Math.max(0, record.sent.length - bytes));
  return {
    cause: `The client closed with ${count(bytes, 'byte')} of the server's reply unread at ${scene.where}`,
    details: [`Unread: ${printer.bytes({ bytes: tail })}`],
    hints: ['if the client need not read it, use expectDisconnect({ allowUnread: true }).'],
    mark: markStep(scene),
  };
}

export function closedBeforeReply(scene: Scene, reply: Buffer): Report {
  return {
    cause: `The client closed before the server's reply went out, and so left it unread, at ${scene.where}`,
    details: [`Unread: ${scene.printer.bytes({ bytes: reply })}`],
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

export function waitFailed(scene: Scene, reason: string): Report {
  return { cause: `The promise was rejected at ${scene.where}: ${printableLines(reason)}`, mark: markStep(scene) };
}

export function isPlainText(reason: string | undefined): boolean {
  return reason === PLAIN_TEXT;
}

export function handshakeFailed(scene: Scene, reason: string): Report {
  const evidence = isPlainText(reason) ? `: ${pendingText(scene)}` : '';
  return { cause: `The TLS handshake failed at ${scene.where}: ${reason}${evidence}`, mark: markStep(scene) };
}
