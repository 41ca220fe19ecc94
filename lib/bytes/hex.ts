import { show } from '../support/text';
import { string, usageError } from '../support/usage';
import { type HexPattern, makeHexPattern } from './byte-pattern';

const SEPARATORS = /[\s:,]+|0x|\\x/i;

/** The digits alone. Each group is checked by itself, so that "1 2" is not taken for 0x12. */
function digitsOf(text: string, name: string, allowWildcards: boolean): string {
  string(text, `${name}: text`);
  const wanted = allowWildcards ? 'pairs of hex digits, or ?? for any byte' : 'pairs of hex digits';
  const groups = text.split(SEPARATORS);
  for (const group of groups) {
    const refuse = (cause: string): Error => usageError(`${name}: ${show(group)} ${cause}. Write ${wanted}`);
    const stranger = (allowWildcards ? /[^0-9a-f?]/iu : /[^0-9a-f]/iu).exec(group)?.[0];
    if (stranger === '?') throw refuse('holds "?", which only hexPattern takes');
    if (stranger !== undefined) throw refuse(`holds ${show(stranger)}, which is not a hex digit`);
    if (group.length % 2 === 1) throw refuse('has an odd number of digits');
    for (let at = 0; at < group.length; at += 2) {
      if ((group[at] === '?') !== (group[at + 1] === '?')) throw refuse('has a "?" for half a byte');
    }
  }
  return groups.join('');
}

/** Bytes from hex text. Case does not matter, and white space, `:`, `,`, `0x` and `\x` are skipped. */
export function hex(text: string): Buffer {
  return Buffer.from(digitsOf(text, 'hex', false), 'hex');
}

/** Like {@link hex}, with `??` for any byte. Good wherever bytes are expected from a client. */
export function hexPattern(text: string): HexPattern {
  const digits = digitsOf(text, 'hexPattern', true);
  const bytes = Buffer.from(digits.replaceAll('?', '0'), 'hex');
  const wildcards = Buffer.from(bytes.map((_, index) => Number(digits[index * 2] === '?')));
  return makeHexPattern({ bytes, wildcards: wildcards.includes(1) ? wildcards : undefined });
}
