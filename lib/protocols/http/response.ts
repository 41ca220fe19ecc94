// A test's reply as the bytes of a response.
import { STATUS_CODES } from 'node:http';
import { isBytes, isRecord, NOTHING, onlyFields, type OutputDetails, shown, textOrBytes } from '../kit';
import { isStream, piecesOf } from './stream';
import { FIELD_VALUE, lists, writeFields, writeHead } from './syntax';
import type { HttpReply, HttpResponse } from './types';

/** What a response must know of its request. */
export interface Asked {
  method: string;
  version: string;
  closes: boolean;
}

/** A response but for its body. */
interface Outline {
  head: Buffer;
  hasBody: boolean;
  chunked: boolean;
  /** What follows the last piece of the body. */
  end: Buffer;
  close: boolean;
}

export const UNASKED: Asked = { method: 'GET', version: 'HTTP/1.1', closes: false };

const RESPONSE_FIELDS = ['status', 'statusText', 'headers', 'body', 'trailers'];
const CRLF = Buffer.from('\r\n');

export function hasNoBody(status: number, method: string): boolean {
  return status < 200 || status === 204 || status === 304 || (method === 'CONNECT' && status < 300);
}

export function hasOnlyResponseFields(reply: unknown): reply is HttpResponse {
  return isRecord(reply) && Object.keys(reply).every((key) => RESPONSE_FIELDS.includes(key));
}

export function isInterim(reply: unknown): boolean {
  const status = (reply as HttpResponse | null | undefined)?.status;
  return typeof status === 'number' && status >= 102 && status <= 199 && hasOnlyResponseFields(reply);
}

function toBytes(chunk: unknown): Buffer {
  if (typeof chunk === 'string' || isBytes(chunk)) return Buffer.from(chunk);
  throw new Error(
    `a body is text, bytes, an array of those for chunks, or an object for JSON. ${shown(chunk)} is none`,
  );
}

function chunksOf(body: unknown = ''): Buffer[] {
  if (Array.isArray(body)) return body.map(toBytes);
  return [isRecord(body) ? Buffer.from(JSON.stringify(body)) : toBytes(body)];
}

function framed(data: Buffer, { chunked }: Outline): Buffer[] {
  // An empty chunk would end the body.
  if (!chunked || data.length === 0) return [data];
  return [Buffer.from(`${data.length.toString(16)}\r\n`), data, CRLF];
}

function toResponse(reply: HttpReply): HttpResponse {
  if (isStream(reply)) throw new Error('a stream is the body of a response, so write { body: stream }');
  const response: unknown = typeof reply === 'string' || isBytes(reply) ? { body: reply } : reply;
  onlyFields(response, RESPONSE_FIELDS, 'an HTTP response');
  return response;
}

function statusLineOf({ status = 200, statusText = STATUS_CODES[status] ?? '' }: HttpResponse): string {
  if (!Number.isInteger(status) || status < 100 || status > 999)
    throw new Error(`a status is a whole number from 100 to 999, not ${shown(status)}`);
  if (typeof statusText !== 'string' || !FIELD_VALUE.test(statusText))
    throw new Error(`a status line cannot carry ${shown(statusText)}`);
  return `HTTP/1.1 ${status} ${statusText}`;
}

export function fieldsOf(given: unknown = {}, what = 'headers'): [string, unknown][] {
  if (!isRecord(given)) throw new Error(`${what} is an object, not ${shown(given)}`);
  return Object.entries(given);
}

function valueOf(fields: [string, unknown][], name: string): unknown {
  return fields.find(([other]) => other.toLowerCase() === name)?.[1];
}

/** The header that says where the body ends. None for a stream in HTTP/1.0, which ends with the connection. */
function framingField(size: number | undefined, inPieces: boolean, version: string): [string, unknown] | undefined {
  if (inPieces && version !== 'HTTP/1.0') return ['Transfer-Encoding', 'chunked'];
  return size === undefined ? undefined : ['Content-Length', size];
}

/** A stream has no `size`. */
function outline(response: HttpResponse, { method, version, closes }: Asked, size: number | undefined): Outline {
  const statusLine = statusLineOf(response);
  const { status = 200, body } = response;
  const fields = fieldsOf(response.headers);
  const trailers = fieldsOf(response.trailers, 'trailers');
  const bodiless = hasNoBody(status, method);
  if (bodiless && size !== 0) throw new Error(`a response with the status ${status} cannot have a body`);

  const hasOwnFraming = (valueOf(fields, 'content-length') ?? valueOf(fields, 'transfer-encoding')) !== undefined;
  let lastsUntilClose = false;
  if (!bodiless && !hasOwnFraming) {
    const field = framingField(size, size === undefined || Array.isArray(body) || trailers.length > 0, version);
    if (field) fields.push(field);
    else lastsUntilClose = true;
  }
  const isJson = size !== undefined && isRecord(body);
  if (isJson && valueOf(fields, 'content-type') === undefined) fields.push(['Content-Type', 'application/json']);

  const mustClose = closes || lastsUntilClose;
  const connection = valueOf(fields, 'connection');
  if (connection === undefined && (mustClose || version === 'HTTP/1.0'))
    fields.push(['Connection', mustClose ? 'close' : 'keep-alive']);

  const chunked = lists(valueOf(fields, 'transfer-encoding'), 'chunked');
  const lastChunk = `0\r\n${writeFields(trailers)}\r\n`;
  return {
    head: writeHead(statusLine, fields),
    hasBody: !bodiless && method !== 'HEAD',
    chunked,
    end: chunked ? Buffer.from(lastChunk, 'latin1') : NOTHING,
    close: mustClose || lists(connection, 'close'),
  };
}

function writeWhole(response: HttpResponse, asked: Asked): { bytes: Buffer; close: boolean } {
  const chunks = chunksOf(response.body);
  const size = chunks.reduce((sum, { length }) => sum + length, 0);
  const shape = outline(response, asked, size);
  const body = shape.hasBody ? [...chunks.flatMap((chunk) => framed(chunk, shape)), shape.end] : [];
  return { bytes: Buffer.concat([shape.head, ...body]), close: shape.close };
}

function writeStreamed(response: HttpResponse, stream: AsyncIterable<unknown>, asked: Asked): OutputDetails {
  const shape = outline(response, asked, undefined);
  const shownHead: HttpResponse = { status: 200, ...response };
  delete shownHead.body;
  const write = (item: unknown): OutputDetails => {
    if (typeof item !== 'string' && !isBytes(item))
      throw new Error(`each item of a streamed body is text or bytes, not ${shown(item)}`);
    const data = Buffer.from(item);
    return { bytes: Buffer.concat(framed(data, shape)), shown: textOrBytes(data) };
  };
  const more = piecesOf(stream, write, { bytes: shape.end, close: shape.close });
  if (shape.hasBody) return { bytes: shape.head, shown: shownHead, more };
  more.return().catch(() => undefined);
  return { bytes: shape.head, shown: shownHead, close: shape.close };
}

/** Throws if no request could get this reply. It leaves a stream untouched. */
export function checkResponse(reply: HttpReply): void {
  const response = toResponse(reply);
  if (isStream(response.body)) outline(response, UNASKED, undefined);
  else writeWhole(response, UNASKED);
}

export function writeResponse(reply: HttpReply, asked: Asked): OutputDetails {
  const response = toResponse(reply);
  if (isStream(response.body)) return writeStreamed(response, response.body, asked);
  if (!isInterim(response)) return writeWhole(response, asked);
  // A client of HTTP/1.0 would take it for the response.
  return { bytes: asked.version === 'HTTP/1.0' ? NOTHING : writeWhole(response, UNASKED).bytes };
}
