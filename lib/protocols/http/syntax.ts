// What requests and responses share, by RFC 9112: header fields, and bodies.
import { STATUS_CODES } from 'node:http';
import { type Input, type Reading, shown } from '../kit';

export type Field = [name: string, value: string];

export interface Head {
  /** The three parts of the first line. */
  start: [string, string, string];
  /** As they were sent. */
  fields: Field[];
  /** By their names in lower case, with those that stand twice joined. */
  headers: Record<string, string>;
}

export interface Body {
  chunks: Buffer[];
  /** Only a chunked body has them. */
  trailers?: Field[];
}

/** A client is held to what `node:http` accepts. An upstream is only read along. */
export type Sender = 'client' | 'upstream';

export const LONGEST_LINE = 64 * 1024;
/** Node's `maxHeaderSize`, which counts the target, the names and the values. */
export const NODE_LIMIT = 16 * 1024;
export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
export const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

const TOKEN_CHARACTERS = "[\\w!#$%&'*+.^`|~-]*";
const QUOTED = '"(?:[\\t !#-[\\]-~\\x80-\\xff]|\\\\[\\t -~\\x80-\\xff])*"';
const EXTENSION = `;(?!$)${TOKEN_CHARACTERS}(?:=${TOKEN_CHARACTERS}(?:${QUOTED})?)?`;
const CHUNK_LINE = {
  client: new RegExp(`^0*([\\da-f]{1,12})((?:${EXTENSION})*)$`, 'i'),
  upstream: /^0*([\da-f]{1,12})[ \t]*(;.*)?$/is,
};

/** What `node:http` says before it closes. */
export function closingAnswer(status: number): string {
  return `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n`;
}

export function reject(input: Input, wanted: string, offset?: number, status = 400): never {
  return input.fail(wanted, offset, closingAnswer(status));
}

export function lists(header: unknown, token: string): boolean {
  return typeof header === 'string' && header.split(',').some((item) => item.trim().toLowerCase() === token);
}

/** The text of the line that has just been read from `start` on. */
export function textOfLine(input: Input, line: Buffer, start: number, sender: Sender): string {
  const endsInCrlf = input.offset - start === line.length + 2;
  if (!endsInCrlf && sender === 'client') reject(input, 'a line that ends in CRLF, not in LF alone');
  return line.toString('latin1');
}

/** `sizeSoFar` is what the first line has used of a client's limit. */
export function* readFields(input: Input, sender: Sender, sizeSoFar = 0): Reading<Field[]> {
  const fields: Field[] = [];
  const firstStart = input.offset;
  let size = sizeSoFar;
  for (;;) {
    const start = input.offset;
    const line = textOfLine(input, yield* input.line(LONGEST_LINE), start, sender);
    if (line === '') return fields;
    const colon = line.indexOf(':');
    const name = line.slice(0, Math.max(0, colon));
    const padded = line.slice(colon + 1);
    if (!TOKEN.test(name) || !FIELD_VALUE.test(padded))
      reject(input, 'a header, such as "Name: value", or an empty line');
    const value = padded.trim();
    size += name.length + value.length;
    if (sender === 'client' && size >= NODE_LIMIT)
      reject(input, `a target and headers of less than ${NODE_LIMIT} bytes`, start, 431);
    if (input.offset - firstStart > LONGEST_LINE) reject(input, `headers of at most ${LONGEST_LINE} bytes`, start, 431);
    fields.push([name, value]);
  }
}

export function headersOf(fields: Field[]): Record<string, string> {
  const joined = new Map<string, string>();
  for (const [name, value] of fields) {
    const key = name.toLowerCase();
    const earlier = joined.get(key);
    const separator = key === 'cookie' ? ';' : ',';
    joined.set(key, earlier === undefined ? value : `${earlier}${separator} ${value}`);
  }
  return Object.fromEntries(joined);
}

/** How long the body is that follows a head. Undefined if the head does not say. */
export function lengthOfBody(input: Input, { headers }: Head): number | 'chunked' | undefined {
  const { 'content-length': length, 'transfer-encoding': coding } = headers;
  if (coding) {
    const codings = coding.toLowerCase().split(',');
    const firstChunked = codings.findIndex((name) => name.trim() === 'chunked');
    if (length !== undefined || firstChunked !== codings.length - 1)
      reject(input, 'either Content-Length, or a Transfer-Encoding that ends in chunked');
    return 'chunked';
  }
  if (length === undefined) return undefined;
  if (!/^0*\d{1,15}$/.test(length)) reject(input, 'one whole number in Content-Length');
  return Number(length);
}

function* readChunkSize(input: Input, sender: Sender): Reading<number> {
  const start = input.offset;
  const line = textOfLine(input, yield* input.line(LONGEST_LINE), start, sender);
  const [, digits = '', extensions = ''] =
    CHUNK_LINE[sender].exec(line) ?? reject(input, 'the size of a chunk, in hex');
  if (extensions.length > NODE_LIMIT + 1) reject(input, `chunk extensions of at most ${NODE_LIMIT} bytes`, start, 413);
  return parseInt(digits, 16);
}

export function isFramingField(name: string): boolean {
  return /^(content-length|transfer-encoding)$/i.test(name);
}

export function* readBody(input: Input, length: number | 'chunked', sender: Sender): Reading<Body> {
  if (length !== 'chunked') return { chunks: [yield* input.bytes(length)] };
  const chunks = [];
  for (let size = yield* readChunkSize(input, sender); size > 0; size = yield* readChunkSize(input, sender)) {
    chunks.push(yield* input.bytes(size));
    if ((yield* input.byte()) !== 0x0d || (yield* input.byte()) !== 0x0a)
      reject(input, `CRLF after a chunk of ${size} bytes`);
  }
  const start = input.offset;
  const trailers = yield* readFields(input, sender);
  if (sender === 'client' && trailers.some(([name]) => isFramingField(name)))
    reject(input, 'trailers without Content-Length and Transfer-Encoding', start);
  return { chunks, trailers };
}

export function writeFields(fields: Iterable<readonly [string, unknown]>): string {
  let text = '';
  for (const [name, given] of fields) {
    if (!TOKEN.test(name)) throw new Error(`${shown(name)} cannot be the name of a header`);
    for (const value of [given].flat()) {
      if ((typeof value !== 'string' && typeof value !== 'number') || !FIELD_VALUE.test(String(value))) {
        throw new Error(`the header ${name} cannot carry ${shown(value)}: a value is one line of Latin-1 text`);
      }
      text += `${name}: ${value}\r\n`;
    }
  }
  return text;
}

export function writeHead(firstLine: string, fields: Iterable<readonly [string, unknown]>): Buffer {
  return Buffer.from(`${firstLine}\r\n${writeFields(fields)}\r\n`, 'latin1');
}
