// The messages of COPY.
import { type Input, isBytes, isRecord, type Reading, shown } from '../kit';
import { failure } from './refusal';
import { errorMessage, type Result, toResult } from './results';
import type { Sql } from './sql';
import { int16, message, readMessage } from './wire';

const LF = 0x0a;

const isBinary = ({ outline }: Sql): boolean => /^COPY BINARY | STD(IN|OUT) .*\bBINARY\b/.test(outline);

/** A CopyInResponse, or with the type 'H', a CopyOutResponse. Only the columns that the statement lists are known. */
export function copyResponse(type: 'G' | 'H', sql: Sql): Buffer {
  const format = Number(isBinary(sql));
  const columns = /^COPY [^(]+ \( ([^)]*) \) (FROM|TO) /.exec(sql.outline)?.[1]?.split(',') ?? [];
  return message(type, Buffer.of(format), int16(columns.length), ...columns.map(() => int16(format)));
}

/** A real server sends each row in a message of its own. In CSV, a line break between quotes ends none. */
function rowsOf(data: Buffer, isCsv: boolean): Buffer[] {
  const rows = [];
  let start = 0;
  let isQuoted = false;
  for (let at = 0; at < data.length; at++) {
    if (isCsv && data[at] === 0x22) isQuoted = !isQuoted;
    if ((data[at] !== LF || isQuoted) && at < data.length - 1) continue;
    rows.push(data.subarray(start, at + 1));
    start = at + 1;
  }
  return rows;
}

/** The result of a reply that has `data`; none for another reply. Throws if PostgreSQL cannot carry it. */
export function copyOutResult(reply: unknown, sql?: Sql): Result | undefined {
  if (!isRecord(reply) || reply.data === undefined) return undefined;
  const { data, ...rest } = reply;
  if (typeof data !== 'string' && !isBytes(data)) {
    throw new Error(`the data of a PostgreSQL reply is text or bytes, not ${shown(data)}`);
  }
  if (rest.rows || rest.fields) throw new Error('a PostgreSQL reply has data or rows, not both');
  if (!sql) return toResult(rest, '');
  if (sql.effect !== 'copyOut') throw new Error('a reply with data answers only COPY … TO STDOUT');
  const bytes = Buffer.from(data);
  const options = sql.outline.slice(sql.outline.lastIndexOf(' STDOUT'));
  const rows = isBinary(sql) ? [bytes] : rowsOf(bytes, options.includes(' CSV'));
  const headers = / HEADER(?! FALSE| OFF)/.test(options) ? 1 : 0;
  const result = toResult({ command: 'COPY', rowCount: Math.max(0, rows.length - headers), ...rest }, '');
  const pieces = Buffer.concat(rows.map((row) => message('d', row)));
  result.before.push(copyResponse('H', sql), pieces);
  if (!result.error) result.before.push(message('c'));
  return result;
}

/** Reads up to CopyDone. Gives the client's reason if it gives up with CopyFail. */
export function* readCopyData(input: Input): Reading<Buffer | string> {
  const pieces = [];
  const answer = errorMessage(failure('08P01', 'unexpected message type during COPY from stdin'));
  for (;;) {
    // A client may not know that its statement was a COPY, so a Flush and a Sync are passed over.
    const body = yield* readMessage(input, 'dcfHS', 'CopyData, CopyDone or CopyFail', answer);
    if (body.type === 'c') return Buffer.concat(pieces);
    if (body.type === 'f') return body.rest().toString().replace(/\0.*/s, '');
    if (body.type === 'd') pieces.push(body.rest());
  }
}
