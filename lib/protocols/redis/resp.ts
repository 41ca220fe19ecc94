// RESP2 and RESP3, as bytes.
import { types } from 'node:util';
import {
  type Input,
  isBytes,
  isError,
  isRecord,
  protocol,
  type Reading,
  shown,
  type Tagged,
  textOrBytes,
} from '../kit';
import type { RedisReply } from './types';

export type Version = 2 | 3;

const DEEPEST = 128;
const LONGEST_NUMBER = 32;
const INT64 = 2n ** 63n;

/** The number after a type's byte. */
function* readCount(input: Input, least: number, most: number): Reading<number> {
  const line = yield* input.line(LONGEST_NUMBER);
  let count = line.length > 0 ? 0 : NaN;
  for (const byte of line) count = byte >= 0x30 && byte <= 0x39 ? count * 10 + byte - 0x30 : NaN;
  if (Number.isNaN(count) && line.toString('latin1') === '-1') count = -1;
  return count >= least && count <= most ? count : input.fail(`a length from ${least} to ${most}`);
}

export function* readBlob(input: Input, size: number): Reading<Buffer> {
  const bytes = yield* input.bytes(size);
  if ((yield* input.byte()) !== 0x0d || (yield* input.byte()) !== 0x0a)
    input.fail(`CRLF after a bulk string of ${size} bytes`);
  return bytes;
}

const bulk = (mark: string, text: string): string => `${mark}${Buffer.byteLength(text)}\r\n${text}\r\n`;

function writeDouble(value: number): string {
  return Number.isFinite(value) ? String(value) : Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
}

export function encode(reply: RedisReply, version: Version): Buffer {
  if (typeof reply === 'string') return Buffer.from(bulk('$', reply));
  const parts: Uint8Array[] = [];
  let text = '';

  function blob(mark: string, value: string | Uint8Array): void {
    if (typeof value === 'string') return void (text += bulk(mark, value));
    parts.push(Buffer.from(`${text}${mark}${value.length}\r\n`), value);
    text = '\r\n';
  }

  function list(mark: string, items: readonly unknown[], depth: number): void {
    text += version === 2 ? `*${items.length}\r\n` : `${mark}${mark === '%' ? items.length / 2 : items.length}\r\n`;
    for (const item of items) write(item, depth + 1);
  }

  function line(mark: string, content: string): void {
    if (version === 3) text += `${mark}${content}\r\n`;
    else blob('$', content);
  }

  function writeTagged({ value }: Tagged, tag: string, depth: number): void {
    if (tag === 'status' && typeof value === 'string') {
      if (/[\r\n]/.test(value)) throw new Error(`a Redis status cannot hold a line break, as ${shown(value)} does`);
      text += `+${value}\r\n`;
    } else if (tag === 'push' && Array.isArray(value)) list('>', value, depth);
    else if (tag === 'double' && typeof value === 'number') line(',', writeDouble(value));
    else if (tag === 'verbatim' && typeof value === 'string')
      blob(version === 3 ? '=' : '$', version === 3 ? `txt:${value}` : value);
    else if (tag === 'nullArray') text += version === 3 ? '_\r\n' : '*-1\r\n';
    else throw new Error(`Redis has no reply ${tag}(${shown(value)})`);
  }

  function write(value: unknown, depth: number): void {
    if (depth > DEEPEST) throw new Error(`a Redis reply cannot be nested deeper than ${DEEPEST}, or hold itself`);
    const tag = protocol.tagOf(value);
    if (typeof value === 'string' || isBytes(value)) blob('$', value);
    else if (value === null) text += version === 3 ? '_\r\n' : '$-1\r\n';
    else if (typeof value === 'number' && !Number.isSafeInteger(value)) line(',', writeDouble(value));
    else if (typeof value === 'bigint' && (value >= INT64 || value < -INT64)) line('(', String(value));
    else if (typeof value === 'number' || typeof value === 'bigint') text += `:${value}\r\n`;
    else if (typeof value === 'boolean') text += version === 3 ? `#${value ? 't' : 'f'}\r\n` : `:${Number(value)}\r\n`;
    // Redis itself turns line breaks in an error into spaces.
    else if (isError(value)) text += `-${value.message.replace(/[\r\n]/g, ' ')}\r\n`;
    else if (tag !== undefined) writeTagged(value as Tagged, tag, depth);
    else if (Array.isArray(value)) list('*', value, depth);
    else if (types.isSet(value)) list('~', [...value], depth);
    else if (types.isMap(value)) list('%', [...value].flat(), depth);
    else if (isRecord(value)) list('%', Object.entries(value).flat(), depth);
    else throw new Error(`Redis has no reply for ${shown(value)}`);
  }

  write(reply, 0);
  return parts.length === 0 ? Buffer.from(text) : Buffer.concat([...parts, Buffer.from(text)]);
}

/** An object where that keeps the keys and their order. */
function toMap(items: RedisReply[]): RedisReply {
  const pairs = Array.from({ length: items.length / 2 }, (_, at) => [items[2 * at]!, items[2 * at + 1]!] as const);
  const plain = pairs.every(([key]) => typeof key === 'string' && /^[a-z]/i.test(key));
  return plain ? (Object.fromEntries(pairs) as RedisReply) : new Map(pairs);
}

/** A real server's reply. `inexact` is called if encoding the result would not say the same. */
export function* readValue(input: Input, inexact: () => void, depth = 0): Reading<RedisReply> {
  const mark = String.fromCharCode(yield* input.byte());
  if (depth > DEEPEST) input.fail(`nesting of at most ${DEEPEST}`);
  if ('$=!'.includes(mark)) {
    const size = yield* readCount(input, -1, Infinity);
    const value = size === -1 ? null : textOrBytes(yield* readBlob(input, size));
    if (mark === '=' && typeof value === 'string' && value.startsWith('txt:'))
      return protocol.tag('verbatim', value.slice(4));
    if (mark !== '$') inexact();
    return value;
  }
  if ('*~>%|'.includes(mark)) {
    const count = (yield* readCount(input, -1, 2 ** 32)) * ('%|'.includes(mark) ? 2 : 1);
    const items = [];
    while (items.length < count) items.push(yield* readValue(input, inexact, depth + 1));
    if (count < 0) return protocol.tag('nullArray', null);
    if (mark === '|') return (inexact(), yield* readValue(input, inexact, depth + 1));
    return mark === '*'
      ? items
      : mark === '~'
        ? new Set(items)
        : mark === '>'
          ? protocol.redis.push(items)
          : toMap(items);
  }
  if (!'+-_#,:('.includes(mark)) input.fail('the type of a reply');
  const content = textOrBytes(yield* input.line());
  const text = content.toString();
  if (typeof content !== 'string' || mark === '(') inexact();
  if (mark === '+') return protocol.redis.status(text);
  if (mark === '-') return new Error(text);
  if (mark === '_' || mark === '#') return mark === '_' ? null : text === 't';
  if (mark === ',') {
    const value = Number(text.replace('inf', 'Infinity'));
    return Number.isSafeInteger(value) ? protocol.tag('double', value) : value;
  }
  if (!/^[+-]?\d+$/.test(text)) input.fail('a whole number');
  return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}
