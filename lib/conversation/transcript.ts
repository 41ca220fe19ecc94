import { type ConnectionRecord, type DataType, type LogView, recordsOf } from './log';
import { dataLine, dataRows, eventLine } from './notation';

type Range = readonly [from: number, to: number];
type Part = string | { type: DataType; ranges: Range[] };

function complement(ranges: Range[], length: number): Range[] {
  const gaps: Range[] = [];
  let position = 0;
  for (const [from, to] of [...ranges.toSorted((a, b) => a[0] - b[0]), [length, length] as const]) {
    if (from > position) gaps.push([position, from]);
    position = Math.max(position, to);
  }
  return gaps;
}

/** A connection in the order in which its script went, which timing and packet boundaries do not change. */
function partsOf(record: ConnectionRecord): Part[] {
  const parts: Part[] = [];
  const consumed: Range[] = [];
  let spoken = 0;
  let closeShown = false;
  let closeAwaited = false;
  let hungUp = false;

  function addData(type: DataType, range: Range): void {
    if (range[0] >= Math.min(range[1], record[type].length)) return;
    const last = parts.at(-1);
    if (typeof last === 'object' && last.type === type) last.ranges.push(range);
    else parts.push({ type, ranges: [range] });
  }

  for (const entry of record.entries) {
    switch (entry.type) {
      case 'consumed':
        consumed.push([entry.from, entry.to]);
        addData('received', [entry.from, entry.to]);
        break;
      case 'spoke':
        addData('sent', [spoken, (spoken += entry.size)]);
        break;
      case 'hung-up':
        hungUp = true;
        break;
      case 'server-closed':
      case 'server-reset':
        // Closing in answer to the client's FIN is a matter of timing, so only a deliberate close shows.
        if (hungUp && !closeShown) parts.push(eventLine(record.id, entry));
        closeShown = true;
        break;
      case 'close-awaited':
        closeAwaited = true;
        break;
      case 'tls-failed':
        // OpenSSL's wording differs between versions.
        parts.push(`#${record.id} TLS failed`);
        break;
      case 'connected':
      case 'tls':
      case 'note':
        parts.push(eventLine(record.id, entry));
        break;
    }
  }
  for (const rest of complement(consumed, record.received.length)) addData('received', rest);
  if (closeAwaited && record.closedBy) {
    parts.push(eventLine(record.id, { type: record.closedBy === 'reset' ? 'client-reset' : 'client-closed' }));
  }
  return parts;
}

function linesOf(record: ConnectionRecord): string[] {
  return partsOf(record).flatMap((part) => {
    if (typeof part === 'string') return part;
    const bytes = Buffer.concat(part.ranges.map(([from, to]) => record[part.type].slice(from, to)));
    return dataRows({ bytes }).map((row) => dataLine(record.id, part.type, row));
  });
}

export function transcript(view: LogView): string {
  return recordsOf(view).flatMap(linesOf).join('\n') || '(nothing was said)';
}
