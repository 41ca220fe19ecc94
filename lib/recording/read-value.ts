// Reads what conversation/value-notation.ts writes, and what a person may type in its place.
import { makeHexPattern, toBytePattern } from '../bytes/byte-pattern';
import { hexPattern } from '../bytes/hex';
import { HIDDEN, ROUTINE, tagged } from '../bytes/protocol/tagged';
import { joinBytePieces } from '../conversation/redacted';
import { setField } from '../support/copy';
import { show } from '../support/text';
import { secretNumbered, unescape } from './tokens';

const DEEPEST = 200;
const TEXT_PART = /\s*(?:"([^"\\]*(?:\\.[^"\\]*)*)"|'([^'\\]*(?:\\.[^'\\]*)*)'|<secret ([1-9]\d{0,5})>|(\?\?))/sy;
const NUMBER = /\s*(-?\d+n|-?(?:\d+(?:\.\d+)?(?:e[+-]?\d+)?|Infinity)|NaN)(?![\w.])/iy;
const WORD = /\s*([A-Za-z_$][\w$]*)/y;
const END = /\s*(?:(?:#|\/\/).*)?$/sy;
const CONSTANTS: Record<string, unknown> = { true: true, false: false, null: null, undefined, routine: ROUTINE };

/** One value, and then perhaps a comment. Only a `pattern` may hold `??` and `<hidden>`. */
export function readValue(text: string, secrets: readonly Buffer[], pattern: boolean): unknown {
  let at = 0;

  function take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = at;
    const found = token.exec(text);
    if (found) at = token.lastIndex;
    return found;
  }

  function skip(mark: string): boolean {
    while (/\s/.test(text[at] ?? '')) at++;
    const there = text.startsWith(mark, at);
    if (there) at += mark.length;
    return there;
  }

  function fail(wanted: string): never {
    const rest = text.slice(at).trim();
    if (/^["']/.test(rest) && !take(TEXT_PART)) throw new Error(`${show(rest)} has no closing quote`);
    throw new Error(`expected ${wanted}, but found ${rest ? show(rest) : 'the end of the line'}`);
  }

  function wildcard<T>(value: T): T {
    if (pattern) return value;
    throw new Error('?? and <hidden> stand for anything from the client, and the server cannot send them');
  }

  function parts(): (string | Buffer | null)[] {
    const found = [];
    for (let part; (part = take(TEXT_PART));) {
      found.push(
        part[4] ? wildcard(null) : part[3] ? secretNumbered(Number(part[3]), secrets) : unescape(part[1] ?? part[2]!),
      );
    }
    return found;
  }

  /** Adjacent parts make one text. */
  function joinedText(found: ReturnType<typeof parts>): unknown {
    const texts = [''];
    for (const part of found) {
      if (part === null) texts.push('');
      else texts[texts.length - 1] += part.toString();
    }
    return texts.length === 1 ? texts[0] : tagged('around', texts);
  }

  function listUpTo(closing: string, item: () => void): void {
    while (!skip(closing)) {
      item();
      if (skip(closing)) return;
      if (!skip(',')) fail(`"," or "${closing}"`);
    }
  }

  function hex(): unknown {
    const pieces = parts().map((part) =>
      Buffer.isBuffer(part) ? { bytes: part } : toBytePattern(hexPattern(part ?? '??'), 'hex'),
    );
    if (!skip(')')) fail('")"');
    const joined = joinBytePieces([{ bytes: Buffer.alloc(0) }, ...pieces]);
    return joined.wildcards ? wildcard(makeHexPattern(joined)) : joined.bytes;
  }

  function call(name: string, depth: number): unknown {
    if (name === 'hex') return hex();
    const args: unknown[] = [];
    listUpTo(')', () => args.push(value(depth + 1)));
    const [first, second] = args;
    if (name === 'bytes') return typeof first === 'string' ? Buffer.from(first) : first;
    if (name === 'error' && typeof first === 'string') return Object.assign(new Error(first), second);
    if (name === 'date' && typeof first === 'string') return new Date(first);
    if (name === 'set' && Array.isArray(first)) return new Set(first);
    if (name === 'map' && Array.isArray(first) && first.every(Array.isArray))
      return new Map(first as [unknown, unknown][]);
    if (['error', 'date', 'set', 'map', 'around', 'exactly'].includes(name) || args.length !== 1)
      throw new Error(`${name}(…) cannot be made of ${show(args)}`);
    return tagged(name, first);
  }

  function value(depth: number): unknown {
    if (depth > DEEPEST) throw new Error(`values are nested deeper than the limit of ${DEEPEST}`);
    const found = parts();
    if (found.length > 0) return joinedText(found);
    if (skip('<hidden>')) return wildcard(HIDDEN);
    if (skip('[')) {
      const list: unknown[] = [];
      listUpTo(']', () => list.push(value(depth + 1)));
      return list;
    }
    if (skip('{')) {
      const object = {};
      listUpTo('}', () => {
        const key = take(WORD)?.[1] ?? value(depth + 1);
        if (typeof key !== 'string' || !skip(':')) fail('a name and ":"');
        setField(object, key, value(depth + 1));
      });
      return object;
    }
    const number = take(NUMBER)?.[1];
    if (number) return /\dn$/.test(number) ? BigInt(number.slice(0, -1)) : Number(number);
    const start = at;
    const word = take(WORD)?.[1];
    if (word && skip('(')) return call(word, depth);
    if (word && Object.hasOwn(CONSTANTS, word)) return CONSTANTS[word];
    at = start;
    return fail('a value, such as "text", 1, [ … ] or { … }');
  }

  const result = value(0);
  if (!take(END)) fail('the end of the line');
  if (result === undefined) throw new Error('undefined is no message');
  return result;
}
