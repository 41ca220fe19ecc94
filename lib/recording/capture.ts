import type { CloseType, DataType, Log } from '../conversation/log';
import type { Happening } from './format';
import { RedactedStream } from '../conversation/secrets';

type Draft = { connection: number } & (
  { type: 'connected' | CloseType } | { type: DataType; end: number; stream: RedactedStream }
);

/** What happened on the connections after the first `skipped`, in order, with consecutive data of one side joined. */
export function capture(log: Log, skipped: number, secrets: Buffer[]): Happening[] {
  const drafts: Draft[] = [];
  const streams = new Map<string, { end: number; stream: RedactedStream }>();
  const closedSides = new Set<string>();
  for (const entry of log.entries) {
    const connection = entry.connection - skipped;
    if (connection < 1) continue;
    switch (entry.type) {
      case 'received':
      case 'sent': {
        const { type } = entry;
        const side = streams.get(type + connection) ?? {
          end: 0,
          stream: new RedactedStream(log.record(entry.connection)[type], type, secrets),
        };
        streams.set(type + connection, side);
        side.end += entry.data.length;
        const last = drafts.at(-1);
        if (last?.connection === connection && last.type === type) drafts.pop();
        drafts.push({ connection, type, ...side });
        break;
      }
      case 'connected':
      case 'client-closed':
      case 'client-reset':
      case 'server-closed':
      case 'server-reset': {
        // A reset after the same side's FIN adds nothing that a replay could act out.
        const side = entry.type.split('-')[0]! + connection;
        if (!closedSides.has(side)) drafts.push({ connection, type: entry.type });
        closedSides.add(side);
        break;
      }
    }
  }
  return drafts.flatMap((draft): Happening[] => {
    if (!('stream' in draft)) return [draft];
    const pieces = draft.stream.take(draft.end);
    return pieces.length > 0 ? [{ connection: draft.connection, type: draft.type, pieces }] : [];
  });
}
