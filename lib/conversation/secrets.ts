import { isUtf8 } from 'node:buffer';
import type { BytePattern } from '../bytes/byte-pattern';
import type { TextParts } from '../bytes/protocol/tagged';

// A shorter encoded form could turn up by chance.
const SHORTEST_DISGUISE = 6;
const SHORTEST_START = 4;
// V8 refuses a RegExp past some size, so a long secret is looked for in stretches.
const STRETCH = 96;
const STAR = 0x2a;
const WRAP = '(?:(?:\\r?\\n|(?:\\\\r)?\\\\n)[ \\t]*)?';
const SOFT_BREAK = '(?:=\\r?\\n)?';
const JSON_ESCAPES: Record<string, string> = { '\n': 'n', '\r': 'r', '\t': 't', '\b': 'b', '\f': 'f' };
const ENTITIES: Record<string, string> = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot', "'": 'apos' };

/** Where a secret stands. `secret` is its number in `redact`, from 1. */
export interface Hidden {
  from: number;
  to: number;
  secret: number;
  /** Whether it is in another form than the one in `redact`. */
  encoded: boolean;
}

const hexOf = (code: number, digits: number): string => code.toString(16).padStart(digits, '0');
const anyCase = (digits: string): string => digits.replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
const literal = (bytes: Uint8Array): string => Array.from(bytes, (byte) => `\\x${hexOf(byte, 2)}`).join('');

/** One character, as it is or escaped: for URLs, mail, JSON, XML or SQL. */
function escapedForms(bytes: Buffer): string {
  const character = isUtf8(bytes) ? bytes.toString() : '';
  const forms = [Array.from(bytes, (byte) => `(?:%25|[%=])${anyCase(hexOf(byte, 2))}`).join(SOFT_BREAK)];
  if (character && !/\w/.test(character)) {
    const code = character.codePointAt(0)!;
    forms.push(
      character.replace(/[^]/g, (unit) => `\\\\u${anyCase(hexOf(unit.charCodeAt(0), 4))}`),
      `&#0*${code};|&#x0*${anyCase(hexOf(code, 1))};`,
      `\\\\{1,3}${JSON_ESCAPES[character] ?? literal(bytes)}`,
    );
  }
  if (ENTITIES[character]) forms.push(`&${ENTITIES[character]};`);
  if (character === ' ') forms.push('\\+');
  if (character === "'" || character === '"') forms.push(character.repeat(2));
  return `(?:${[...forms, literal(bytes)].join('|')})`;
}

function base64Forms(character: string): string {
  return { '+': '(?:[+-]|%2[bB])', '/': '(?:[/_]|%2[fF]|\\\\/)' }[character] ?? character;
}

/** The forms in which protocols commonly carry a secret, each as its units and what may stand between two. */
function disguisesOf(secret: Buffer): [units: string[], between: string][] {
  const text = isUtf8(secret) ? secret.toString() : undefined;
  const characters = text ? Array.from(text, (one) => Buffer.from(one)) : Array.from(secret, (byte) => Buffer.of(byte));
  const base64 = [0, 1, 2].map((shift): [string[], string] => {
    const all = Buffer.concat([Buffer.alloc(shift), secret]).toString('base64');
    // Only the characters that depend on the secret alone.
    const own = all.slice(Math.ceil((shift * 8) / 6), Math.floor(((shift + secret.length) * 8) / 6));
    return [Array.from(own, base64Forms), WRAP];
  });
  const utf16 = Buffer.from(text ?? '', 'utf16le');
  const wide = [utf16, Buffer.from(utf16).swap16()].map((bytes): [string[], string] => [
    Array.from(bytes, (byte) => literal(Buffer.of(byte))),
    '',
  ]);
  const hex: [string[], string] = [Array.from(secret.toString('hex'), anyCase), '[ :]?'];
  const long = [...base64, ...wide, hex].filter(([units]) => units.length >= SHORTEST_DISGUISE);
  return [[characters.map(escapedForms), SOFT_BREAK], ...long];
}

/** Finds the first stretch anywhere, and each further one straight after it. */
function finderOf([units, between]: [string[], string]): RegExp[] {
  const stretches = [];
  for (let at = 0; at < units.length; at += STRETCH) {
    const source = units.slice(at, at + STRETCH).join(between);
    stretches.push(at === 0 ? new RegExp(source, 'g') : new RegExp(between + source, 'y'));
  }
  return stretches;
}

function* occurrences([first, ...rest]: RegExp[], text: string): Generator<[number, number]> {
  for (const { 0: start, index } of text.matchAll(first!)) {
    let end = index + start.length;
    const whole = rest.every((stretch) => {
      stretch.lastIndex = end;
      return stretch.test(text) && (end = stretch.lastIndex);
    });
    if (whole) yield [index, end];
  }
}

/** The values in `redact`, and where they stand in any bytes. */
export class Secrets {
  readonly #finders: RegExp[][][];

  constructor(readonly values: readonly Buffer[]) {
    this.#finders = values.map((secret) => disguisesOf(secret).map(finderOf));
  }

  /** In order, and without overlaps. A secret as it is goes before any encoded form. */
  find(bytes: Buffer): Hidden[] {
    const plain: Hidden[] = [];
    for (const [index, secret] of this.values.entries()) {
      for (let from = bytes.indexOf(secret); from !== -1; from = bytes.indexOf(secret, from + 1)) {
        plain.push({ from, to: from + secret.length, secret: index + 1, encoded: false });
      }
    }
    const found: Hidden[] = [];
    const byPlace = (a: Hidden, b: Hidden): number => a.from - b.from || b.to - a.to;
    for (const next of plain.sort(byPlace)) if (next.from >= (found.at(-1)?.to ?? 0)) found.push(next);

    const rest = Buffer.from(bytes);
    for (const { from, to } of found) rest.fill(0xfe, from, to);
    const text = rest.toString('latin1');
    for (const [index, finders] of this.#finders.entries()) {
      for (const finder of finders) {
        for (const [from, to] of occurrences(finder, text)) found.push({ from, to, secret: index + 1, encoded: true });
      }
    }
    let end = 0;
    return found.sort(byPlace).filter((next) => {
      if (next.to <= end) return false;
      next.from = Math.max(next.from, end);
      end = next.to;
      return true;
    });
  }

  /** A copy with `*` for each byte of a secret, and for the start of one at which the bytes end. */
  mask(bytes: Buffer): Buffer {
    const masked = Buffer.from(bytes);
    for (const { from, to } of this.find(bytes)) masked.fill(STAR, from, to);
    for (const secret of this.values) {
      let size = Math.min(secret.length - 1, bytes.length);
      while (size >= SHORTEST_START && !bytes.subarray(-size).equals(secret.subarray(0, size))) size--;
      if (size >= SHORTEST_START) masked.fill(STAR, bytes.length - size);
    }
    return masked;
  }

  maskPattern(pattern: BytePattern): BytePattern {
    return { ...pattern, bytes: this.mask(pattern.bytes) };
  }

  /** The text, with a number for each secret and `null` for each encoded one. */
  split(text: string): TextParts {
    const bytes = Buffer.from(text);
    const parts: TextParts = [];
    let position = 0;
    for (const { from, to, secret, encoded } of this.find(bytes)) {
      parts.push(bytes.toString('utf8', position, from), encoded ? null : secret);
      position = to;
    }
    return position === 0 ? [text] : [...parts, bytes.toString('utf8', position)].filter((part) => part !== '');
  }

  scrub(text: string): string {
    const spell = (part: TextParts[number]): string =>
      typeof part === 'string' ? part : `<secret${part === null ? '' : ` ${part}`}>`;
    return this.split(text).map(spell).join('');
  }
}

const prepared = new WeakMap<readonly Buffer[], Secrets>();

/** The servers of a test share the work of preparing the search. */
export function secretsOf(values: readonly Buffer[]): Secrets {
  const secrets = prepared.get(values) ?? new Secrets(values);
  prepared.set(values, secrets);
  return secrets;
}
