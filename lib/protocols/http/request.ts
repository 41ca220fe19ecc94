// The head of a request, as strictly as `node:http` reads it.
import { METHODS } from 'node:http';
import { type Input, isRecord, type Reading, plainTextPattern } from '../kit';
import { type Head, headersOf, lists, LONGEST_LINE, NODE_LIMIT, readFields, reject, textOfLine } from './syntax';

export const REQUEST_FIELDS = ['method', 'url', 'headers', 'body'];

const A_REQUEST_LINE = 'a request line, such as "GET / HTTP/1.1"';
const REQUEST_LINE = /^(\S+) +([^ ]+) +(HTTP\/1\.[01])$/;
const VISIBLE_ASCII = /^[!-~]+$/;
const PATH_OR_URL = /^(?:[/*]|[a-z]+:\/\/(?:[\w!$%&'()*+,.:;=[\]~-]|@(?!@))*(?:[/?]|$))/i;
const HOST_AND_PORT = /^[\w!$%&'()*+,.:;=@[\]~-]+$/;
// Older versions of Node lack QUERY.
const KNOWN_METHODS = new Set([...METHODS, 'QUERY']);
const LONGEST_METHOD = 16;
const SPACE = 0x20;

/** Leaves the method unread. Bytes that can become none fail at once, since their line may never end. */
function* awaitMethod(input: Input): Reading<void> {
  for (; ; yield) {
    const { unread } = input;
    const space = unread.indexOf(SPACE);
    const word = unread.toString('latin1', 0, Math.min(LONGEST_METHOD, space === -1 ? unread.length : space));
    if (space !== -1 && KNOWN_METHODS.has(word)) return;
    const mayBecomeOne = space === -1 && [...KNOWN_METHODS].some((method) => method.startsWith(word));
    if (mayBecomeOne) continue;
    const isWord = space > 0 && /^[a-z-]+$/i.test(word);
    reject(input, isWord ? `${A_REQUEST_LINE}, with a known method in upper case` : A_REQUEST_LINE, input.offset);
  }
}

function checkTarget(input: Input, method: string, target: string): void {
  if (!VISIBLE_ASCII.test(target)) reject(input, 'a request target in ASCII, with other characters percent-encoded');
  if (target.length >= NODE_LIMIT) reject(input, `a request target of less than ${NODE_LIMIT} bytes`, undefined, 431);
  if (PATH_OR_URL.test(target) || (method === 'CONNECT' && HOST_AND_PORT.test(target))) return;
  reject(input, 'a request target that starts with "/", or a whole URL');
}

export function isLineEnd(byte: number): boolean {
  return byte === 0x0d || byte === 0x0a;
}

export function* readRequestHead(input: Input): Reading<Head> {
  const start = input.offset;
  yield* awaitMethod(input);
  const line = textOfLine(input, yield* input.line(LONGEST_LINE), start, 'client');
  const [, method = '', target = '', version = ''] = REQUEST_LINE.exec(line) ?? reject(input, A_REQUEST_LINE);
  checkTarget(input, method, target);
  const fields = yield* readFields(input, 'client', target.length);
  return { start: [method, target, version], fields, headers: headersOf(fields) };
}

export function lacksHost({ start: [method, , version], headers }: Head): boolean {
  return headers.host === undefined && version === 'HTTP/1.1' && method !== 'CONNECT';
}

export function asksForUpgrade({ headers }: Head): boolean {
  return Boolean(headers.upgrade) && lists(headers.connection, 'upgrade');
}

/** Header names in lower case, as messages have them. */
export function withLowerCaseHeaders(pattern: Record<string, unknown>): Record<string, unknown> {
  const { headers } = pattern;
  if (!isRecord(headers) || typeof headers.asymmetricMatch === 'function') return pattern;
  const entries = Object.entries(headers).map(
    ([name, value]) => [name.toLowerCase(), plainTextPattern(value, "a header's value")] as const,
  );
  return { ...pattern, headers: Object.fromEntries(entries) };
}
