import { storedFormOf } from '../support/extras';
import type { DataType, LoggedMessage } from './events';
import { type ConnectionRecord, Log, type LogView, recordsOf } from './log';
import { messageLine, routineLine } from './message-lines';
import { dataLine, eventLine } from './notation';
import { type Piece, redactor, rowsOfPieces } from './redacted';
import type { Turn } from './turns';

type Part = string | { type: DataType; pieces: Piece[] } | { type: 'routine'; messages: LoggedMessage[] };

/** The messages that end inside a range of the stream. */
function messagesIn(messages: LoggedMessage[], from: number, to: number): LoggedMessage[] {
  let low = 0;
  for (let high = messages.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (messages[middle]!.to <= from) low = middle + 1;
    else high = middle;
  }
  let end = low;
  while (end < messages.length && messages[end]!.to <= to) end++;
  return messages.slice(low, end);
}

function linesOf(record: ConnectionRecord): string[] {
  const parts: Part[] = [];
  const redacted = redactor();
  const { secrets } = record.log;

  function addPieces(type: DataType, pieces: Piece[]): void {
    const last = parts.at(-1);
    if (typeof last === 'object' && last.type === type) for (const piece of pieces) last.pieces.push(piece);
    else if (pieces.length > 0) parts.push({ type, pieces });
  }

  function addMessage(message: LoggedMessage): void {
    const { direction, from, to, value } = message;
    const last = parts.at(-1);
    // A reply that a fault has cut short is shown as far as it went.
    const cut = to > record[direction].length && record.serverClosed !== undefined;
    if (message.raw || cut) addPieces(direction, redacted(record, direction).pieces(from, to));
    else if (value === undefined || (message.routine && direction === 'sent')) return;
    else if (!message.routine) parts.push(messageLine(record, { ...message, value: storedFormOf(value) ?? value }));
    else if (typeof last === 'object' && last.type === 'routine') last.messages.push(message);
    else parts.push({ type: 'routine', messages: [message] });
  }

  function addRange(type: DataType, from: number, to: number): void {
    const messages = record.messages[type];
    for (const message of messagesIn(messages, from, to)) addMessage(message);
    addPieces(type, redacted(record, type).pieces(Math.max(from, messages.at(-1)?.to ?? 0), to));
  }

  function addTurn(turn: Turn): void {
    if (turn.type === 'received' || turn.type === 'sent') addRange(turn.type, turn.from, turn.to);
    else if (turn.type === 'unsent') {
      if (!record.protocol) addPieces('sent', [{ bytes: secrets?.mask(turn.data) ?? turn.data }]);
    }
    // OpenSSL's wording differs between versions.
    else if (turn.type === 'tls-failed') parts.push(`#${record.id} TLS failed`);
    else {
      const line = eventLine(record.id, turn as Parameters<typeof eventLine>[1]);
      parts.push(secrets?.scrub(line) ?? line);
    }
  }

  for (const turn of record.turns) addTurn(turn);
  for (const [from, to] of record.turns.unconsumed(record.received.length)) addRange('received', from, to);
  if (record.closeAwaited && record.closedBy) {
    addTurn({ type: record.closedBy === 'reset' ? 'client-reset' : 'client-closed' });
  }
  return parts.flatMap((part) => {
    if (typeof part === 'string') return part;
    if (part.type === 'routine') return routineLine(record, part.messages);
    return rowsOfPieces(part.pieces).map((row) => dataLine(record.id, part.type, row));
  });
}

/** Each connection in the order in which its script went. How often a client was refused depends on timing. */
export function transcript(view: LogView): string {
  const refusals = view instanceof Log && view.refusalsAwaited && view.refused > 0 ? ['connecting was refused'] : [];
  return [...refusals, ...recordsOf(view).flatMap(linesOf)].join('\n') || '(nothing was said)';
}
