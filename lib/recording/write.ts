import { dataLine, eventLine } from '../conversation/notation';
import { rowsOfPieces } from '../conversation/redacted';
import type { Secrets } from '../conversation/secrets';
import { writeValue } from '../conversation/value-notation';
import { FORMAT_NAME, type Happening } from './format';

/** With a `protocol` it is of version 2, and otherwise of version 1. */
export function writeRecording(happenings: Happening[], protocol?: string, secrets?: Secrets): string {
  const lines = happenings.flatMap((happening) => {
    const { connection } = happening;
    if ('message' in happening) return dataLine(connection, happening.type, writeValue(happening.message, secrets));
    if (!('pieces' in happening)) return eventLine(connection, happening);
    const rows = rowsOfPieces(happening.pieces);
    // One reply is one line, or each part would answer a request of its own.
    return (protocol ? [`raw ${rows.join(' ')}`] : rows).map((row) => dataLine(connection, happening.type, row));
  });
  const header = protocol ? [`${FORMAT_NAME} 2`, `protocol ${protocol}`] : [`${FORMAT_NAME} 1`];
  return [...header, ...lines].map((line) => `${line}\n`).join('');
}
