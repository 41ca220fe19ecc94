import type { Piece } from '../conversation/redacted';
import { show } from '../support/text';

const TOKEN =
  /\s*(?:"([^"\\]*(?:\\.[^"\\]*)*)"|((?:[\da-f]{2}|\?\?)(?: ?(?:[\da-f]{2}|\?\?)){0,255})(?=[\s"<]|$|[\da-f?]{2})|<secret ([1-9]\d{0,5})>|(?:#|\/\/).*|$)/isy;
const ESCAPE = /\\(?:u([\da-fA-F]{4})|x([\da-fA-F]{2})|(.))/gs;
const SHORT_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', '"': '"', "'": "'", '/': '/', '\\': '\\' };

/** `\xNN` stands for the character with that code. */
export function unescape(text: string): string {
  return text.replace(ESCAPE, (escape, unit: string | undefined, byte: string | undefined, letter: string) => {
    const code = unit ?? byte;
    const character = code ? String.fromCharCode(parseInt(code, 16)) : SHORT_ESCAPES[letter];
    if (character !== undefined) return character;
    throw new Error(`${show(escape)} is no escape. There are \\n, \\r, \\t, \\", \\\\, \\xNN and \\uNNNN`);
  });
}

const unescapeText = (text: string): Buffer => Buffer.from(unescape(text));

export function secretNumbered(number: number, secrets: readonly Buffer[]): Buffer {
  const secret = secrets[number - 1];
  if (secret) return secret;
  throw new Error(
    `it needs a secret that is not in redact, which has ${secrets.length}. Give the same list as when recording`,
  );
}

/** `\xNN` is one byte, not a character, so it is taken out before the rest becomes UTF-8. */
function unquote(text: string): Buffer {
  const parts = [];
  let from = 0;
  for (const { 0: escape, 1: digits, index } of text.matchAll(/\\(?:x([\da-fA-F]{2})|.)/gs)) {
    if (digits === undefined) continue;
    parts.push(unescapeText(text.slice(from, index)), Buffer.from(digits, 'hex'));
    from = index + escape.length;
  }
  return Buffer.concat([...parts, unescapeText(text.slice(from))]);
}

function readHex(text: string): Piece {
  const digits = text.replaceAll(' ', '');
  if (!digits.includes('?')) return { bytes: Buffer.from(digits, 'hex') };
  const bytes = Buffer.from(digits.replaceAll('?', '0'), 'hex');
  return { bytes, wildcards: Buffer.from(bytes.map((_, at) => Number(digits[at * 2] === '?'))) };
}

/** The data of one line: quoted text, hex pairs, `??` and secrets, and then perhaps a comment. */
export function readPieces(text: string): Piece[] {
  const pieces: Piece[] = [];
  for (let at = 0; at < text.length; at = TOKEN.lastIndex) {
    TOKEN.lastIndex = at;
    const [token, quoted, pairs, secret] = TOKEN.exec(text) ?? [];
    if (token === undefined) {
      const rest = text.slice(at).trim();
      throw new Error(
        `${show(rest)} ${rest.startsWith('"') ? 'has no closing quote' : 'is neither quoted text nor hex pairs'}`,
      );
    }
    if (quoted) pieces.push({ bytes: unquote(quoted) });
    else if (pairs) pieces.push(readHex(pairs));
    else if (secret) pieces.push({ secret: Number(secret) });
  }
  return pieces;
}
