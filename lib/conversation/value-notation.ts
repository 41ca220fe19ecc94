// How a protocol's messages are written in transcripts and recordings. Users store both, so it must not change.
import { isUtf8 } from 'node:buffer';
import { types } from 'node:util';
import { isHexPattern, toBytePattern } from '../bytes/byte-pattern';
import { isAsymmetricMatcher } from '../bytes/pattern';
import { type Tagged, tagOf, type TextParts } from '../bytes/protocol/tagged';
import { printable, quote } from '../support/text';
import { hexPair, isText } from './notation';
import type { Secrets } from './secrets';

const BARE_KEY = /^[A-Za-z_$][\w$]*$/;
const DEEPEST = 200;

function writeParts(parts: TextParts): string {
  const spell = (part: TextParts[number]): string =>
    typeof part === 'string'
      ? quote(part).replace(/\p{Cs}/gu, (half) => `\\u${half.charCodeAt(0).toString(16)}`)
      : part === null
        ? '??'
        : `<secret ${part}>`;
  return parts.map(spell).join(' ') || '""';
}

function writeBytes(bytes: Buffer, secrets: Secrets | undefined): string {
  const hidden = secrets?.find(bytes) ?? [];
  if (isText({ bytes }) || (hidden.length > 0 && isUtf8(bytes)))
    return `bytes(${writeValue(bytes.toString(), secrets)})`;
  const parts: TextParts = [];
  let position = 0;
  for (const { from, to, secret, encoded } of hidden) {
    parts.push(bytes.toString('hex', position, from), encoded ? '??'.repeat(to - from) : secret);
    position = to;
  }
  return `hex(${writeParts([...parts, bytes.toString('hex', position)].filter((part) => part !== ''))})`;
}

function writeTagged(
  { value }: Tagged,
  tag: string,
  secrets: Secrets | undefined,
  write: (inner: unknown) => string,
): string {
  if (tag === 'hidden') return '<hidden>';
  if (tag !== 'around') return value === undefined ? tag : `${tag}(${write(value)})`;
  const texts = (value as string[]).map((text) => secrets?.split(text) ?? [text]);
  return writeParts(texts.flatMap((parts, index) => (index === 0 ? parts : [null, ...parts])));
}

/** Much as it would be written in JavaScript, on one line, and safe to print. */
export function writeValue(value: unknown, secrets?: Secrets, depth = 0): string {
  if (typeof value === 'string') return writeParts(secrets?.split(value) ?? [value]);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return printable(String(value).replace(/\s+/g, ' '));
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : printable(String(value));
  if (depth > DEEPEST) return '…';
  const write = (inner: unknown): string => writeValue(inner, secrets, depth + 1);
  if (types.isUint8Array(value)) return writeBytes(Buffer.from(value.buffer, value.byteOffset, value.length), secrets);
  if (Array.isArray(value)) return `[${Array.from(value, write).join(', ')}]`;
  if (types.isMap(value)) return `map(${write([...value])})`;
  if (types.isSet(value)) return `set(${write([...value])})`;
  if (types.isDate(value)) return `date(${write(value.toJSON())})`;
  if (types.isRegExp(value)) return printable(String(value));
  if (types.isNativeError(value)) {
    return `error(${write(value.message)}${Object.keys(value).length > 0 ? `, ${write({ ...value })}` : ''})`;
  }
  if (isHexPattern(value)) {
    const pattern = toBytePattern(value, '');
    return `hex("${Array.from(pattern.bytes, (_, at) => hexPair(pattern, at)).join('')}")`;
  }
  if (isAsymmetricMatcher(value)) {
    const matcher = value as { toAsymmetricMatcher?(): string; toString(): string; sample?: unknown };
    const sample = matcher.sample === undefined ? '' : `(${write(matcher.sample)})`;
    return matcher.toAsymmetricMatcher
      ? printable(matcher.toAsymmetricMatcher())
      : printable(matcher.toString()) + sample;
  }
  const tag = tagOf(value);
  if (tag !== undefined) return writeTagged(value as Tagged, tag, secrets, write);
  const fields = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .map(
      ([key, field]) =>
        `${BARE_KEY.test(key) && !secrets?.find(Buffer.from(key)).length ? key : write(key)}: ${write(field)}`,
    );
  return fields.length > 0 ? `{ ${fields.join(', ')} }` : '{}';
}
