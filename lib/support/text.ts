import { inspect, stripVTControlCharacters } from 'node:util';

// Listed by number, not by Unicode category: stored transcripts must not change with Node's Unicode tables.
const INVISIBLE =
  '\\x00-\\x1f\\x7f-\\x9f\\xad\\u061c\\u200b-\\u200f\\u2028-\\u202e\\u2060-\\u206f\\ufeff\\ufff9-\\uffff';
const INVISIBLE_CHARACTER = new RegExp(`[${INVISIBLE}]`, 'g');
const NEEDS_ESCAPE_IN_QUOTES = new RegExp(`["\\\\${INVISIBLE}]`, 'g');
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t', '"': '\\"', '\\': '\\\\' };

function escapeCharacter(character: string): string {
  const code = character.charCodeAt(0);
  const digits = code.toString(16);
  return SHORT_ESCAPES[character] ?? (code < 0x80 ? `\\x${digits.padStart(2, '0')}` : `\\u${digits.padStart(4, '0')}`);
}

export function escapeForQuotes(text: string): string {
  return text.replace(NEEDS_ESCAPE_IN_QUOTES, escapeCharacter);
}

export function quote(text: string): string {
  return `"${escapeForQuotes(text)}"`;
}

/** One line that a terminal cannot take for commands. */
export function printable(text: string): string {
  return text.replace(INVISIBLE_CHARACTER, escapeCharacter);
}

export function printableLines(text: string): string {
  return stripVTControlCharacters(text).split('\n').map(printable).join('\n');
}

export function shorten(text: string, length: number): string {
  return text.length > length ? `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

/** Any value, short and safe to print. */
export function show(value: unknown): string {
  if (typeof value === 'string') return quote(shorten(value, 80));
  return printable(shorten(inspect(value, { depth: 3, breakLength: Infinity, maxArrayLength: 16 }), 120));
}

export function messageOf(thrown: unknown): string {
  const message = (thrown as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : show(thrown);
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}
