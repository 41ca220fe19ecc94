import { colours } from './colours';
import type { DataType, LoggedMessage } from '../conversation/events';
import { type ConnectionRecord, entriesOf, logOf, type LogView } from '../conversation/log';
import { messageLine, routineLine } from '../conversation/message-lines';
import { characterStart, dataLine, dataRows, eventLine } from '../conversation/notation';
import { redactor } from '../conversation/redacted';
import { count, printable, shorten } from '../support/text';

/** What to mark as the failure: a client's byte, or else a line of its own at the end. */
export type Mark = { connection: number; offset: number } | { line: string };

interface Burst {
  kind: 'bytes';
  record: ConnectionRecord;
  type: DataType;
  from: number;
  to: number;
}

type Item =
  | Burst
  | { kind: 'message'; record: ConnectionRecord; message: LoggedMessage }
  | { kind: 'routine'; record: ConnectionRecord; messages: LoggedMessage[] }
  | { kind: 'line'; text: string; times: number; isRefusal?: boolean };

interface Row {
  text: string;
  marked?: boolean;
  item?: Item;
}

const LINES_BEFORE = 12;
const LINES_AFTER = 3;
const LONGEST_UNCUT = 512;
const BYTES_SHOWN = 256;
const MOST_REFUSALS = 3;

function holds(record: ConnectionRecord, { from, to }: { from: number; to: number }, mark: Mark | undefined): boolean {
  return !!mark && 'offset' in mark && record.id === mark.connection && from <= mark.offset && mark.offset < to;
}

function holdsMark(item: Item, mark: Mark | undefined): boolean {
  if (item.kind === 'bytes') return item.type === 'received' && holds(item.record, item, mark);
  return item.kind === 'message' && item.message.direction === 'received' && holds(item.record, item.message, mark);
}

function refusalOf({ id }: ConnectionRecord, rule: string): Item {
  return {
    kind: 'line',
    text: `#${id} server  refused that: ${shorten(printable(rule), BYTES_SHOWN)}`,
    times: 1,
    isRefusal: true,
  };
}

/** An error that the client has earned may be the cause of a failure long after it. */
function refusalsOutside(items: Item[], shown: Row[]): string[] {
  const inside = new Set(shown.map(({ item }) => item));
  const texts = items.flatMap((item) => (item.kind === 'line' && item.isRefusal && !inside.has(item) ? item.text : []));
  return [...new Set(texts)]
    .slice(0, MOST_REFUSALS)
    .map((text) => text.replace('refused that', 'also refused a request'));
}

/** Events in order, with consecutive data of one side joined, so that the cuts of TCP do not show. */
function itemsOf(view: LogView, mark: Mark | undefined): Item[] {
  const items: Item[] = [];

  function addBytes(record: ConnectionRecord, type: DataType, from: number, to: number): void {
    const last = items.at(-1);
    if (from >= to) return;
    if (last?.kind === 'bytes' && last.record === record && last.type === type && last.to === from) last.to = to;
    else items.push({ kind: 'bytes', record, type, from, to });
  }

  function addMessage(record: ConnectionRecord, message: LoggedMessage): void {
    const { direction, from, to, value, routine } = message;
    const last = items.at(-1);
    const marked = direction === 'received' && holds(record, message, mark);
    if (message.raw || to > record[direction].length || (marked && value === undefined)) {
      addBytes(record, direction, from, Math.min(to, record[direction].length));
    } else if (value === undefined || (routine && direction === 'sent')) return;
    else if (!routine || marked) items.push({ kind: 'message', record, message });
    else if (last?.kind === 'routine' && last.record === record) last.messages.push(message);
    else items.push({ kind: 'routine', record, messages: [message] });
  }

  /** Bytes that are no message are logged before the messages that came in one packet with them, but follow those. */
  const heldTails = new Map<LoggedMessage, number>();
  const listed = new Set<LoggedMessage>();

  function addTail(record: ConnectionRecord, type: DataType, from: number, to: number): void {
    const lastMessage = record.messages[type].at(-1);
    if (lastMessage && !listed.has(lastMessage)) heldTails.set(lastMessage, to);
    else addBytes(record, type, Math.max(from, lastMessage?.to ?? 0), to);
  }

  for (const entry of entriesOf(view)) {
    if (entry.type === 'message') {
      const { message } = entry;
      const record = logOf(view).record(entry.connection);
      addMessage(record, message);
      if (message.refusal !== undefined) items.push(refusalOf(record, message.refusal));
      if (message !== record.messages[message.direction].at(-1)) continue;
      listed.add(message);
      addBytes(record, message.direction, message.to, heldTails.get(message) ?? 0);
    } else if ('from' in entry) addTail(logOf(view).record(entry.connection), entry.type, entry.from, entry.to);
    else {
      const resumed = entry.type === 'tls' && entry.tls.resumed;
      const text = eventLine(entry.connection, entry) + (resumed ? ', resuming a session' : '');
      const last = items.at(-1);
      if (entry.type === 'refused' && last?.kind === 'line' && last.text === text) last.times++;
      else items.push({ kind: 'line', text, times: 1 });
    }
  }
  return items;
}

function rowsOfBurst(burst: Burst, mark: Mark | undefined, redacted: ReturnType<typeof redactor>): Row[] {
  const { record, type } = burst;
  const markAt = mark && 'offset' in mark && holdsMark(burst, mark) ? mark.offset : undefined;
  const unanswered = (
    type === 'received' && record.unansweredUpTo > 0 ? record.turns.unconsumed(record.unansweredUpTo) : []
  )
    .map(([from, to]) => [from, Math.min(to, record.unansweredUpTo)] as const)
    .filter(([from, to]) => from < to && to > burst.from && from < burst.to)
    .slice(-LINES_BEFORE);
  const edges = [markAt ?? burst.from, ...unanswered.flat()].filter((edge) => edge > burst.from && edge < burst.to);
  const starts = [...new Set([burst.from, ...edges])].sort((a, b) => a - b);
  return starts.flatMap((from, index) => {
    const to = starts[index + 1] ?? burst.to;
    const suffix = unanswered.some((range) => range[0] <= from && from < range[1]) ? '  (unanswered)' : '';
    const long = to - from > LONGEST_UNCUT;
    const head = redacted(record, type).masked(from, long ? from + BYTES_SHOWN + 1 : to);
    const bytes = long ? head.subarray(0, characterStart(head, BYTES_SHOWN)) : head;
    const rows = dataRows({ bytes }).map((row) => dataLine(record.id, type, row) + suffix);
    if (long) rows.push(dataLine(record.id, type, `… ${count(to - from - bytes.length, 'more byte')}`));
    return rows.map((text, row) => ({ text, marked: from === markAt && row === 0 }));
  });
}

/** The part of the conversation that led to a failure, in the order in which it happened. */
export function timeline(view: LogView, mark?: Mark): string[] {
  const items = itemsOf(view, mark);
  const redacted = redactor();
  const rowsOf = (item: Item): Row[] => {
    if (item.kind === 'bytes') return rowsOfBurst(item, mark, redacted);
    if (item.kind === 'line') return [{ text: item.text + (item.times > 1 ? ` ×${item.times}` : ''), item }];
    const text =
      item.kind === 'routine' ? routineLine(item.record, item.messages) : messageLine(item.record, item.message);
    return [{ text: shorten(text, BYTES_SHOWN), marked: holdsMark(item, mark) }];
  };
  const markedItem = items.findIndex((item) => holdsMark(item, mark));
  const focus = markedItem === -1 ? items.length - 1 : markedItem;
  const firstItem = Math.max(0, focus - LINES_BEFORE);
  const rows = items.slice(firstItem, focus + LINES_AFTER + 2).flatMap(rowsOf);
  if (mark && 'line' in mark) rows.push({ text: mark.line, marked: true });

  const markedRow = rows.findIndex((row) => row.marked);
  const focusRow = markedRow === -1 ? rows.length - 1 : markedRow;
  const from = Math.max(0, focusRow - LINES_BEFORE);
  const to = focusRow + LINES_AFTER + 1;
  const scrub = (text: string): string => logOf(view).secrets?.scrub(text) ?? text;
  return [
    ...(from > 0 || firstItem > 0 ? ['  …'] : []),
    ...rows
      .slice(from, to)
      .map(({ text, marked }) => (marked ? colours().red(`✕ ${scrub(text)}`) : `  ${scrub(text)}`)),
    ...(to < rows.length ? ['  …'] : []),
    ...refusalsOutside(items, rows.slice(from, to)).map((text) => `  ${scrub(text)}`),
  ];
}
