// Where a protocol's passwords stand: in its messages, and in a client's bytes.
import { types } from 'node:util';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { HIDDEN, type Tagged, tagOf } from '../bytes/protocol/tagged';
import type { LoggedMessage } from './events';

export type Span = [from: number, to: number];

/** A message or a pattern without its passwords. */
export function withoutPasswords(message: unknown, protocol: DefinedProtocol | undefined): unknown {
  try {
    return protocol?.definition.mask?.(message, () => HIDDEN as never) ?? message;
  } catch {
    // A pattern need not have the shape of a message.
    return message;
  }
}

function spansByProtocol(bytes: Buffer, { definition }: DefinedProtocol): Span[] {
  try {
    const spans = definition.passwordsIn?.(bytes) ?? [];
    return spans.map(([from, to]) => [from, Math.min(to, bytes.length)]);
  } catch {
    return [[0, bytes.length]];
  }
}

/** The passwords in what is no message: plumbing, and what could not be read. */
export function passwordsOutside(messages: LoggedMessage[], stream: Buffer, protocol: DefinedProtocol): Span[] {
  const plumbing = messages.filter(({ value }) => value === undefined);
  const rest = { from: messages.at(-1)?.to ?? 0, to: stream.length };
  return [...plumbing, rest].flatMap(({ from, to }) => {
    const spans = from < to ? spansByProtocol(stream.subarray(from, to), protocol) : [];
    return spans.map(([start, end]): Span => [from + start, from + end]);
  });
}

/** What stands between the parts of a text that has been masked in part. */
function gapsOf(text: string, parts: string[]): string[] {
  const gaps = [];
  let position = parts[0]?.length ?? 0;
  for (const [index, part] of parts.slice(1).entries()) {
    const isLast = index === parts.length - 2;
    const start = isLast ? text.length - part.length : text.indexOf(part, position + 1);
    gaps.push(text.slice(position, start));
    position = start + part.length;
  }
  return gaps;
}

/** The values that masking has taken out of a message. */
function hiddenValues(value: unknown, masked: unknown): unknown[] {
  if (value === masked) return [];
  if (tagOf(masked) === 'around' && typeof value === 'string')
    return gapsOf(value, (masked as Tagged<'around', string[]>).value);
  const isContainer = (one: unknown): one is Record<string, unknown> => typeof one === 'object' && one !== null;
  if (tagOf(masked) !== undefined || !isContainer(value) || !isContainer(masked)) return [value];
  return Object.keys({ ...value, ...masked }).flatMap((key) => hiddenValues(value[key], masked[key]));
}

function occurrencesOf(password: unknown, bytes: Buffer): Span[] {
  const needle = typeof password === 'string' || types.isUint8Array(password) ? Buffer.from(password) : undefined;
  if (!needle?.length) return [];
  const spans: Span[] = [];
  for (let at = bytes.indexOf(needle); at !== -1; at = bytes.indexOf(needle, at + 1))
    spans.push([at, at + needle.length]);
  return spans;
}

/** The passwords in one message's bytes. If one is there in another form, and the protocol cannot say where, all of them. */
export function passwordsInside(value: unknown, bytes: Buffer, protocol: DefinedProtocol): Span[] {
  const passwords = hiddenValues(value, withoutPasswords(value, protocol));
  const found = passwords.map((password) => occurrencesOf(password, bytes));
  if (found.length > 0 && found.every((spans) => spans.length > 0)) return found.flat();
  const told = spansByProtocol(bytes, protocol);
  return told.length > 0 ? [...told, ...found.flat()] : [[0, bytes.length]];
}
