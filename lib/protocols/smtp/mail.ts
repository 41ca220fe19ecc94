import { isUtf8 } from 'node:buffer';
import { type Input, protocol, type Reading } from '../kit';
import type * as Mime from './mime';
import type { DecodedMail, SmtpMessage } from './types';

const LONGEST_TEXT_LINE = 1024 * 1024;
const DOT = 0x2e;
const [CRLF, LF] = [Buffer.from('\r\n'), Buffer.from('\n')];

export const DECODED_FIELDS = ['subject', 'text', 'html', 'headers', 'attachments'] as const;

export function* readData(input: Input): Reading<Buffer> {
  // Lines are joined as they come, since a short one costs more as a Buffer than as bytes.
  const joined: Buffer[] = [];
  const parts: Buffer[] = [];
  for (let afterCrlf = true; ;) {
    const start = input.offset;
    const line = yield* input.line(LONGEST_TEXT_LINE);
    const crlf = input.offset - start === line.length + 2;
    if (line.length === 1 && line[0] === DOT && crlf && afterCrlf) return Buffer.concat([...joined, ...parts]);
    parts.push(line[0] === DOT && afterCrlf ? line.subarray(1) : line, crlf ? CRLF : LF);
    if (parts.length >= 1024) joined.push(Buffer.concat(parts.splice(0)));
    afterCrlf = crlf;
  }
}

/** Its decoded fields throw if it cannot be parsed, so that no check passes on what it could not read. */
export function toMail(from: string, to: string[], bytes: Buffer): Partial<SmtpMessage> {
  // Latin-1 has a letter for each byte, so nothing is lost.
  const encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
  const data = bytes.toString(encoding);
  let outcome: DecodedMail | string | undefined;

  function decoded(): DecodedMail {
    outcome ??= (require('./mime') as typeof Mime).decodeMail(Buffer.from(data, encoding));
    if (typeof outcome === 'string') throw new Error(`the mail cannot be parsed as MIME: ${outcome}`);
    return outcome;
  }

  const extras = encoding === 'utf8' ? {} : { storedAs: { from, to, data: bytes.toString() } };
  for (const key of DECODED_FIELDS) Object.defineProperty(extras, key, { enumerable: true, get: () => decoded()[key] });
  return protocol.withExtras({ from, to, data }, extras);
}
