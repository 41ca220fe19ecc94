import { dataLine, dataRows, eventLine } from '../conversation/notation';
import { FORMAT_NAME, FORMAT_VERSION, type Happening, type Piece } from './format';

/** A secret stays on the line of the bytes around it. */
function rowsOf(pieces: Piece[]): string[] {
  const rows: string[] = [];
  for (const piece of pieces) {
    const more = 'secret' in piece ? [`<secret ${piece.secret}>`] : dataRows(piece);
    const continues = rows.length > 0 && !rows.at(-1)!.endsWith('\\n"');
    for (const [index, row] of more.entries()) rows.push(index === 0 && continues ? `${rows.pop()} ${row}` : row);
  }
  return rows;
}

export function writeRecording(happenings: Happening[]): string {
  const lines = happenings.flatMap((happening) =>
    'pieces' in happening
      ? rowsOf(happening.pieces).map((row) => dataLine(happening.connection, happening.type, row))
      : eventLine(happening.connection, happening),
  );
  return `${FORMAT_NAME} ${FORMAT_VERSION}\n${lines.map((line) => `${line}\n`).join('')}`;
}
