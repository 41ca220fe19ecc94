import chalk from 'chalk';
import type { ConnectionRecord, DataType, Entry, LogView } from '../conversation/log';
import { logOf } from '../conversation/log';
import { characterStart, dataLine, dataRows, eventLine } from '../conversation/notation';
import { count } from '../support/text';

/** What to mark as the failure: a client's byte, or else a line of its own at the end. */
export type Mark = { connection: number; offset: number } | { line: string };

interface Burst {
  record: ConnectionRecord;
  type: DataType;
  from: number;
  to: number;
}

interface Row {
  text: string;
  marked?: boolean;
}

const LINES_BEFORE = 12;
const LINES_AFTER = 3;
const LONGEST_UNCUT = 512;
const BYTES_SHOWN = 256;

/** Events in order, with consecutive data of one side joined, so that the cuts of TCP do not show. */
function burstsOf(view: LogView): (Burst | string)[] {
  const items: (Burst | string)[] = [];
  const positions = new Map<string, number>();
  for (const entry of view.entries) {
    if (entry.type !== 'received' && entry.type !== 'sent') {
      const line = lineOf(entry);
      if (line) items.push(line);
      continue;
    }
    const record = logOf(view).record(entry.connection);
    const key = entry.type + entry.connection;
    const from = positions.get(key) ?? 0;
    const to = from + entry.data.length;
    positions.set(key, to);
    const last = items.at(-1);
    if (typeof last === 'object' && last.record === record && last.type === entry.type) last.to = to;
    else items.push({ record, type: entry.type, from, to });
  }
  return items;
}

function lineOf(entry: Entry): string | undefined {
  switch (entry.type) {
    case 'connected':
    case 'client-closed':
    case 'client-reset':
    case 'server-closed':
    case 'server-reset':
    case 'tls':
    case 'tls-failed':
    case 'note':
      return eventLine(entry.connection, entry);
    default:
      return undefined;
  }
}

/** The stretches of the client's stream that no stub answered and no step has claimed since. */
function unansweredRanges(record: ConnectionRecord): { from: number; to: number }[] {
  const claimed = new Set(record.entries.flatMap((entry) => (entry.type === 'consumed' ? [entry.from] : [])));
  const ranges: { from: number; to: number }[] = [];
  for (const entry of record.entries) {
    if (entry.type !== 'unanswered' || claimed.has(entry.from)) continue;
    const last = ranges.at(-1);
    if (last?.to === entry.from) last.to = entry.to;
    else ranges.push({ from: entry.from, to: entry.to });
  }
  return ranges;
}

function rowsOfPiece({ record, type, from, to }: Burst, suffix: string, marked: boolean): Row[] {
  const long = to - from > LONGEST_UNCUT;
  const head = record[type].slice(from, long ? from + BYTES_SHOWN + 1 : to);
  const bytes = long ? head.subarray(0, characterStart(head, BYTES_SHOWN)) : head;
  const rows = dataRows({ bytes }).map((row) => dataLine(record.id, type, row) + suffix);
  if (long) rows.push(dataLine(record.id, type, `… ${count(to - from - bytes.length, 'more byte')}`));
  return rows.map((text, index) => ({ text, marked: marked && index === 0 }));
}

function holdsMark(item: Burst | string, mark: Mark | undefined): boolean {
  if (typeof item === 'string' || !mark || 'line' in mark || item.type !== 'received') return false;
  return item.record.id === mark.connection && item.from <= mark.offset && mark.offset < item.to;
}

function rowsOf(item: Burst | string, mark: Mark | undefined): Row[] {
  if (typeof item === 'string') return [{ text: item }];
  const markAt = mark && 'offset' in mark && holdsMark(item, mark) ? mark.offset : undefined;
  const unanswered = (item.type === 'received' ? unansweredRanges(item.record) : [])
    .filter(({ from, to }) => to > item.from && from < item.to)
    .slice(-LINES_BEFORE);
  const edges = [markAt ?? item.from, ...unanswered.flatMap(({ from, to }) => [from, to])];
  const starts = [...new Set([item.from, ...edges.filter((edge) => edge > item.from && edge < item.to)])];
  return starts
    .sort((a, b) => a - b)
    .flatMap((from, index) => {
      const suffix = unanswered.some((range) => range.from <= from && from < range.to) ? '  (unanswered)' : '';
      return rowsOfPiece({ ...item, from, to: starts[index + 1] ?? item.to }, suffix, from === markAt);
    });
}

/** The part of the conversation that led to a failure, in the order in which it happened. */
export function timeline(view: LogView, mark?: Mark): string[] {
  const items = burstsOf(view);
  const markedItem = items.findIndex((item) => holdsMark(item, mark));
  const focus = markedItem === -1 ? items.length - 1 : markedItem;
  const firstItem = Math.max(0, focus - LINES_BEFORE);
  const rows = items.slice(firstItem, focus + LINES_AFTER + 2).flatMap((item) => rowsOf(item, mark));
  if (mark && 'line' in mark) rows.push({ text: mark.line, marked: true });

  const markedRow = rows.findIndex((row) => row.marked);
  const focusRow = markedRow === -1 ? rows.length - 1 : markedRow;
  const from = Math.max(0, focusRow - LINES_BEFORE);
  const to = focusRow + LINES_AFTER + 1;
  return [
    ...(from > 0 || firstItem > 0 ? ['  …'] : []),
    ...rows.slice(from, to).map((row) => (row.marked ? chalk.red(`✕ ${row.text}`) : `  ${row.text}`)),
    ...(to < rows.length ? ['  …'] : []),
  ];
}
