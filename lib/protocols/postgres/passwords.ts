// Where passwords stand: in the log-in's messages, in statements that set one, and in connection strings.
import { protocol } from '../kit';
import type { PostgresMessage } from './types';

type Span = [from: number, to: number];

const HINT = /password|:\/\//i;
const GAP = String.raw`(?:\s|/\*[^]{0,200}?\*/|--.*\n)*`;
/** In each, the last group is the password. A literal that does not end is one to its end. */
const PLACES = [
  // In a statement that is itself a literal, as after DO.
  String.raw`\bpassword${GAP}''(?!')([^\0]*?)''`,
  String.raw`\bpassword${GAP}e'((?:[^'\\\0]|\\[^]|'')*)`,
  String.raw`\bpassword${GAP}(?:u&)?'((?:[^'\0]|'')*)`,
  String.raw`\bpassword${GAP}(\$(?:[a-z_]\w*)?\$)([^\0]*?)(?:\1|\0|$)`,
  String.raw`\b(?:role|user)\s[^;\0]{0,200}?\spassword\s+"([^"\0]*)`,
  // In a connection string, which is itself a literal. A comparison with a column of that name is left alone.
  String.raw`(?:\b(?:host|hostaddr|port|dbname|user)=[^\0]{0,200}?[\s?&]|'|\?)password=''(.*?)''`,
  String.raw`(?:\b(?:host|hostaddr|port|dbname|user)=[^\s'$][^\0']{0,200}?[\s&]|'|\?)password=([^\s'&$\0][^\s'&\0]*)`,
  String.raw`\bpostgres(?:ql)?://[^\s:/@'\0]*:([^\s/'\0]+)@`,
].map((source) => new RegExp(source, 'dgi'));

/** In order, and none within another. */
function spansIn(text: string): Span[] {
  if (!HINT.test(text)) return [];
  const found = PLACES.flatMap((place) => Array.from(text.matchAll(place), (match) => match.indices?.at(-1)));
  const spans: Span[] = [];
  for (const [from, to] of found.filter((span) => span !== undefined).sort(([one], [other]) => one - other)) {
    const last = spans.at(-1);
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else if (to > from) spans.push([from, to]);
  }
  return spans;
}

function partsAround(text: string): string[] {
  const parts = [];
  let at = 0;
  for (const [from, to] of spansIn(text)) {
    parts.push(text.slice(at, from));
    at = to;
  }
  return [...parts, text.slice(at)];
}

export function withoutPasswords(text: string): string {
  return partsAround(text).join('***');
}

function masked<Value>(value: Value): Value {
  return typeof value === 'string' && HINT.test(value) ? (protocol.around(partsAround(value)) as Value) : value;
}

export function mask(message: PostgresMessage, hide: () => never): PostgresMessage {
  const { type, query, values, parameters } = message;
  // Its bytes may hold the password itself, though its fields do not.
  if (type === 'password') return { ...message };
  if (parameters?.password !== undefined) return { ...message, parameters: { ...parameters, password: hide() } };
  const changes: Partial<PostgresMessage> = {};
  if (masked(query) !== query) changes.query = masked(query);
  if (Array.isArray(values) && values.some((value) => masked(value) !== value)) changes.values = values.map(masked);
  return changes.query || changes.values ? { ...message, ...changes } : message;
}

/** A password message may be out of place, follow other messages, or have a wrong length. */
export function passwordsIn(bytes: Buffer): Span[] {
  const text = bytes.toString('latin1');
  const spans = spansIn(text);
  for (const { index, 0: found } of text.matchAll(/\0password\0[^\0]*/g))
    spans.push([index + 10, index + found.length]);
  let at = 0;
  while (at + 5 <= text.length && text[at] !== 'p') {
    const start = text[at] === '\0' ? at : at + 1;
    const length = bytes.readInt32BE(start);
    if (length < 4) break;
    at = start + length;
  }
  const start = text[at] === 'p' ? at : text.search(/p\0\0[^][^]/);
  if (start !== -1) {
    const body = text[start + 1] === '\0' ? start + 5 : start + 1;
    // The mechanism and the length of its data are no secret, and Wireshark needs both.
    const [mechanism = ''] = /^SCRAM-SHA-256(-PLUS)?\0[^]{4}/.exec(text.slice(body, body + 32)) ?? [];
    spans.push([body + mechanism.length, text.length]);
  }
  return spans.filter(([from, to]) => from < to);
}
