// A real server's response, as a test would write it.
import { STATUS_CODES } from 'node:http';
import { type Input, type Reading, textOrBytes } from '../kit';
import { hasNoBody } from './response';
import { type Field, type Head, headersOf, lengthOfBody, LONGEST_LINE, readBody, readFields } from './syntax';
import type { HttpResponse } from './types';

const STATUS_LINE = /^(HTTP\/1\.[01]) (\d{3})(?: (.*))?$/s;

export function* readResponseHead(input: Input): Reading<Head> {
  if (!/[A-Za-z]/.test(String.fromCharCode(yield* input.peek()))) input.fail('a status line');
  const line = (yield* input.line(LONGEST_LINE)).toString('latin1');
  const [, version = '', code = '', text = ''] = STATUS_LINE.exec(line) ?? input.fail('a status line');
  const fields = yield* readFields(input, 'upstream');
  return { start: [version, code, text], fields, headers: headersOf(fields) };
}

function grouped(fields: Field[]): Record<string, string | string[]> | undefined {
  const groups = new Map<string, string | string[]>();
  for (const [name, value] of fields) {
    const earlier = groups.get(name);
    groups.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return fields.length > 0 ? Object.fromEntries(groups) : undefined;
}

function followsFromBody([name, value]: Field): boolean {
  return /^content-length$/i.test(name) || (/^transfer-encoding$/i.test(name) && /^chunked$/i.test(value));
}

/** The rest of a response, without what would be filled in again. One that ends with the connection is `lossy`. */
export function* readResponse(
  input: Input,
  head: Head,
  method: string,
): Reading<{ reply: HttpResponse; lossy: boolean }> {
  const [, code, text] = head.start;
  const status = Number(code);
  const bodiless = hasNoBody(status, method) || method === 'HEAD';
  const length = bodiless ? undefined : lengthOfBody(input, head);
  const body = length === undefined ? undefined : yield* readBody(input, length, 'upstream');
  const lossy = !bodiless && !body;
  if (lossy) while (!(yield* input.ended())) yield* input.byte();
  const chunks = body?.chunks.map(textOrBytes);
  const reply = {
    status,
    statusText: text === STATUS_CODES[status] ? undefined : text,
    headers: grouped(head.fields.filter((field) => !body || !followsFromBody(field))),
    body: body?.trailers ? chunks : chunks?.[0],
    trailers: grouped(body?.trailers ?? []),
  };
  return { reply, lossy };
}
