// HTTP/1.1 messages as bytes, by RFC 9112.
import { STATUS_CODES } from 'node:http';
import {
  type Input,
  isBytes,
  isRecord,
  NOTHING,
  onlyFields,
  type Reading,
  shown,
  textOrBytes,
  textPattern,
} from '../kit';
import type { HttpReply, HttpResponse } from './types';

export interface Head {
  /** The three parts of the first line. */
  start: [string, string, string];
  /** As they were sent. */
  fields: [name: string, value: string][];
  /** By their names in lower case, with those that stand twice joined. */
  headers: Record<string, string>;
}

const LONGEST_HEAD = 64 * 1024;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const REQUEST_LINE = /^([\w!#$%&'*+.^`|~-]+) (\S+) (HTTP\/1\.[01])$/;
const STATUS_LINE = /^(HTTP\/1\.[01]) (\d{3})(?: (.*))?$/s;
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;
const RESPONSE_FIELDS = ['status', 'statusText', 'headers', 'body', 'trailers'];

function* readFields(input: Input): Reading<Head['fields']> {
  const fields: Head['fields'] = [];
  const start = input.offset;
  for (let line; (line = (yield* input.line(LONGEST_HEAD)).toString('latin1')) !== '';) {
    if (input.offset - start > LONGEST_HEAD) input.fail(`headers of at most ${LONGEST_HEAD} bytes`);
    const colon = line.indexOf(':');
    const [name, value] = [line.slice(0, Math.max(0, colon)), line.slice(colon + 1)];
    if (!TOKEN.test(name) || !FIELD_VALUE.test(value)) input.fail('a header, such as "Name: value", or an empty line');
    fields.push([name, value.trim()]);
  }
  return fields;
}

export function* readHead(input: Input, kind: 'request' | 'response'): Reading<Head> {
  const wanted = kind === 'request' ? 'a request line, such as "GET / HTTP/1.1"' : 'a status line';
  if (!/[A-Za-z]/.test(String.fromCharCode(yield* input.peek()))) input.fail(wanted);
  const line = (yield* input.line(LONGEST_HEAD)).toString('latin1');
  const [, first, second, third = ''] =
    (kind === 'request' ? REQUEST_LINE : STATUS_LINE).exec(line) ?? input.fail(wanted);
  const fields = yield* readFields(input);
  const joined = new Map<string, string>();
  for (const [name, value] of fields) {
    const key = name.toLowerCase();
    joined.set(key, joined.has(key) ? `${joined.get(key)}${key === 'cookie' ? ';' : ','} ${value}` : value);
  }
  return { start: [first!, second!, third], fields, headers: Object.fromEntries(joined) };
}

export function lists(header: unknown, token: string): boolean {
  return typeof header === 'string' && header.split(',').some((item) => item.trim().toLowerCase() === token);
}

/** None if the head does not say how long the body is. */
export function* readBody(
  input: Input,
  { headers }: Head,
): Reading<{ chunks: Buffer[]; trailers?: Head['fields'] } | undefined> {
  const { 'content-length': length, 'transfer-encoding': coding } = headers;
  if (coding === undefined) {
    if (length !== undefined && !/^\d{1,15}$/.test(length)) input.fail('one whole number in Content-Length');
    return length === undefined ? undefined : { chunks: [yield* input.bytes(Number(length))] };
  }
  if (length !== undefined || !/(^|,)\s*chunked$/i.test(coding))
    input.fail('either Content-Length, or a Transfer-Encoding that ends in chunked');
  const chunks = [];
  for (;;) {
    const [, digits] =
      /^([\da-f]{1,12})[ \t]*(?:;.*)?$/is.exec((yield* input.line(1024)).toString('latin1')) ??
      input.fail('the size of a chunk, in hex');
    const size = parseInt(digits!, 16);
    if (size === 0) return { chunks, trailers: yield* readFields(input) };
    chunks.push(yield* input.bytes(size));
    if ((yield* input.byte()) !== 0x0d || (yield* input.byte()) !== 0x0a)
      input.fail(`CRLF after a chunk of ${size} bytes`);
  }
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

/** What a response must know of its request. */
export interface Asked {
  method: string;
  version: string;
  closes: boolean;
}

function hasNoBody(status: number, method: string): boolean {
  return status < 200 || status === 204 || status === 304 || (method === 'CONNECT' && status < 300);
}

function chunksOf(body: unknown): Buffer[] {
  const toBytes = (chunk: unknown): Buffer => {
    if (typeof chunk === 'string' || isBytes(chunk)) return Buffer.from(chunk);
    throw new Error(
      `a body is text, bytes, an array of those for chunks, or an object for JSON. ${shown(chunk)} is none`,
    );
  };
  return Array.isArray(body) ? body.map(toBytes) : [isRecord(body) ? Buffer.from(JSON.stringify(body)) : toBytes(body)];
}

export function writeResponse(reply: HttpReply, { method, version, closes }: Asked): { bytes: Buffer; close: boolean } {
  const response: unknown = typeof reply === 'string' || isBytes(reply) ? { body: reply } : reply;
  onlyFields(response, RESPONSE_FIELDS, 'an HTTP response');
  const {
    status = 200,
    statusText = STATUS_CODES[status] ?? '',
    headers = {},
    body = '',
    trailers = {},
  } = response as HttpResponse;
  if (!Number.isInteger(status) || status < 100 || status > 999)
    throw new Error(`a status is a whole number from 100 to 999, not ${shown(status)}`);
  if (typeof statusText !== 'string' || !FIELD_VALUE.test(statusText))
    throw new Error(`a status line cannot carry ${shown(statusText)}`);
  if (!isRecord(headers)) throw new Error(`headers is an object, not ${shown(headers)}`);
  const fields = Object.entries<unknown>(headers);
  const given = (name: string): unknown => fields.find(([other]) => other.toLowerCase() === name)?.[1];
  const chunks = chunksOf(body).filter(({ length }) => length > 0);
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  const bodiless = hasNoBody(status, method);
  if (bodiless && size > 0) throw new Error(`a response with the status ${status} cannot have a body`);
  const framed = bodiless || given('content-length') !== undefined || given('transfer-encoding') !== undefined;
  const chunked =
    lists(given('transfer-encoding'), 'chunked') ||
    (!framed && version !== 'HTTP/1.0' && (Array.isArray(body) || Object.keys(trailers).length > 0));
  if (!framed) fields.push(chunked ? ['Transfer-Encoding', 'chunked'] : ['Content-Length', size]);
  if (isRecord(body) && given('content-type') === undefined) fields.push(['Content-Type', 'application/json']);
  if (given('connection') === undefined && (closes || version === 'HTTP/1.0'))
    fields.push(['Connection', closes ? 'close' : 'keep-alive']);
  const head = Buffer.from(`HTTP/1.1 ${status} ${statusText}\r\n${writeFields(fields)}\r\n`, 'latin1');
  const end = Buffer.from(`0\r\n${writeFields(Object.entries(trailers))}\r\n`, 'latin1');
  const rest = chunked
    ? [...chunks.flatMap((chunk) => [Buffer.from(`${chunk.length.toString(16)}\r\n`), chunk, Buffer.from('\r\n')]), end]
    : chunks;
  return {
    bytes: Buffer.concat([head, ...(bodiless || method === 'HEAD' ? [NOTHING] : rest)]),
    close: closes || lists(given('connection'), 'close'),
  };
}

function grouped(fields: Head['fields']): Record<string, string | string[]> | undefined {
  const groups = new Map<string, string[]>();
  for (const [name, value] of fields) groups.set(name, [...(groups.get(name) ?? []), value]);
  return fields.length > 0
    ? Object.fromEntries([...groups].map(([name, values]) => [name, values.length === 1 ? values[0]! : values]))
    : undefined;
}

/** The rest of a real server's response, without what would be filled in again. One that ends with the connection is `lossy`. */
export function* readResponse(
  input: Input,
  head: Head,
  method: string,
): Reading<{ reply: HttpResponse; lossy: boolean }> {
  const [, code, text] = head.start;
  const status = Number(code);
  const bodiless = hasNoBody(status, method) || method === 'HEAD';
  const framed = bodiless ? undefined : yield* readBody(input, head);
  const lossy = !bodiless && !framed;
  if (lossy) while (!(yield* input.ended())) yield* input.byte();
  const isFraming = ([name, value]: [string, string]): boolean =>
    /^content-length$/i.test(name) || (/^transfer-encoding$/i.test(name) && /^chunked$/i.test(value));
  const chunks = framed?.chunks.map(textOrBytes);
  const reply = {
    status,
    statusText: text === STATUS_CODES[status] ? undefined : text,
    headers: grouped(head.fields.filter((field) => !framed || !isFraming(field))),
    body: framed?.trailers ? chunks : chunks?.[0],
    trailers: grouped(framed?.trailers ?? []),
  };
  return { reply, lossy };
}

/** The same message or pattern, with `hide()` for the headers that carry credentials. */
export function maskHeaders<Message extends { headers?: unknown }>(message: Message, hide: () => never): Message {
  const { headers } = message;
  const secret = isRecord(headers) ? ['authorization', 'proxy-authorization'].filter((name) => name in headers) : [];
  return secret.length === 0
    ? message
    : { ...message, headers: { ...(headers as object), ...Object.fromEntries(secret.map((name) => [name, hide()])) } };
}

/** Header names in lower case, as messages have them. */
export function withLowerCaseHeaders(pattern: Record<string, unknown>): Record<string, unknown> {
  const { headers } = pattern;
  if (!isRecord(headers) || typeof headers.asymmetricMatch === 'function') return pattern;
  const entries = Object.entries(headers).map(
    ([name, value]) => [name.toLowerCase(), textPattern(value, "a header's value")] as const,
  );
  return { ...pattern, headers: Object.fromEntries(entries) };
}
