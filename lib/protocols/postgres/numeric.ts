// The binary format of numeric: digits of base 10,000, the weight of the first, a sign, and the count of decimals.
import { BadValue } from './bad-value';
import type { BinaryReader } from './binary-reader';
import { int16 } from './wire';

const NEGATIVE = 0x4000;
const SPECIAL_SIGNS = { NaN: 0xc000, Infinity: 0xd000, '-Infinity': 0xf000 };
const LARGEST_SCALE = 0x3fff;
// It means nothing, but the real server sends it.
const SCALE_OF_INFINITY = 32;
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?$/i;

export function writeNumeric(text: string): Buffer | undefined {
  const [, special] = Object.entries(SPECIAL_SIGNS).find(([name]) => name === text) ?? [];
  if (special) return Buffer.concat([0, 0, special, text === 'NaN' ? 0 : SCALE_OF_INFINITY].map(int16));
  const match = DECIMAL.exec(text);
  if (!match) return undefined;
  const [, sign, whole = '', fraction = '', exponent = '0'] = match;
  const decimals = fraction.length - Number(exponent);
  // Zeros at the end bring the point to the edge of a group of four.
  const groupsAfterPoint = Math.ceil(decimals / 4);
  const significant = (whole + fraction + '0'.repeat(groupsAfterPoint * 4 - decimals)).replace(/^0+/, '');
  const groups = significant.padStart(Math.ceil(significant.length / 4) * 4, '0').match(/\d{4}/g) ?? [];
  const digits = groups.map(Number);
  const weight = digits.length === 0 ? 0 : digits.length - groupsAfterPoint - 1;
  while (digits.at(-1) === 0) digits.pop();
  const isNegative = sign === '-' && digits.length > 0;
  return Buffer.concat([digits.length, weight, isNegative ? NEGATIVE : 0, Math.max(decimals, 0), ...digits].map(int16));
}

function invalid(part: string): BadValue {
  return new BadValue('22P03', `invalid ${part} in external "numeric" value`);
}

export function readNumeric(reader: BinaryReader): string {
  const count = reader.uint16();
  const weight = reader.take(2).readInt16BE();
  const sign = reader.uint16();
  const [special] = Object.entries(SPECIAL_SIGNS).find(([, code]) => code === sign) ?? [];
  if (!special && sign !== 0 && sign !== NEGATIVE) throw invalid('sign');
  const scale = reader.uint16();
  if (scale > LARGEST_SCALE) throw invalid('scale');
  const groups = Array.from({ length: count }, () => {
    const digit = reader.uint16();
    if (digit > 9999) throw invalid('digit');
    return String(digit).padStart(4, '0');
  });
  if (special) return special;
  const point = (weight + 1) * 4;
  const digits = '0'.repeat(Math.max(-point, 0)) + groups.join('');
  const wholeLength = Math.max(point, 0);
  const whole = digits.slice(0, wholeLength).padEnd(wholeLength, '0').replace(/^0+/, '') || '0';
  const fraction = digits.slice(wholeLength, wholeLength + scale).padEnd(scale, '0');
  const isNegative = sign === NEGATIVE && /[1-9]/.test(whole + fraction);
  return (isNegative ? '-' : '') + whole + (fraction && `.${fraction}`);
}
