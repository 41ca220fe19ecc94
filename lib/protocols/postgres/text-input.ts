// Refuses a value in the text format where the real server surely does. What is in doubt gets through.
import { shown } from '../kit';
import { dimensionsOf, leavesOf, looksLikeArray, parseArray } from './arrays';
import { BadValue } from './bad-value';
import { elementOf, OIDS, sqlNameOf } from './catalog';
import { type Moment, parseTime, parseTimestamp } from './date-time';

/** Gives the SQLSTATE for a bad value. */
type Check = (text: string) => string | undefined;

const BAD_SYNTAX = '22P02';
const OUT_OF_RANGE = '22003';
const BAD_DATE_SYNTAX = '22007';
const DATE_OUT_OF_RANGE = '22008';

export const TRUE = /^(?:t|tr|tru|true|y|ye|yes|on|1)$/i;
const FALSE = /^(?:f|fa|fal|fals|false|n|no|of|off|0)$/i;
const INTEGER = /^[+-]?(?:\d+(?:_\d+)*|0x(?:_?[\da-f])+|0o(?:_?[0-7])+|0b(?:_?[01])+)$/i;
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e\s*[+-]?\d+)?$/i;
const OTHER_NUMBER = /^[+-]?(?:inf|infinity|nan(?:\(\w*\))?|0[xob][\da-f._p+-]+|[\d.]+_[\d._e+-]+)$/i;
const UUID = /^(?:[\da-f]{4}-?){7}[\da-f]{4}$/i;
const DATE_WORDS = /epoch|infinity|now|today|tomorrow|yesterday|allballs/i;

export function integerIn(text: string): bigint | undefined {
  const trimmed = text.trim();
  if (!INTEGER.test(trimmed)) return undefined;
  const size = BigInt(trimmed.replace(/[+_-]/g, ''));
  return trimmed.startsWith('-') ? -size : size;
}

function integer(bits: number): Check {
  return (text) => {
    const value = integerIn(text);
    if (value === undefined) return BAD_SYNTAX;
    return BigInt.asIntN(bits, value) === value ? undefined : OUT_OF_RANGE;
  };
}

const numeric: Check = (text) => (DECIMAL.test(text.trim()) || OTHER_NUMBER.test(text.trim()) ? undefined : BAD_SYNTAX);

function float(round: (value: number) => number): Check {
  return (text) => {
    if (!DECIMAL.test(text.trim())) return numeric(text);
    // Only numeric allows a space before the exponent.
    if (/e\s/i.test(text)) return BAD_SYNTAX;
    const value = Math.abs(round(Number(text)));
    const underflows = value === 0 && /^[^e]*[1-9]/i.test(text);
    return value === Infinity || underflows ? OUT_OF_RANGE : undefined;
  };
}

const json: Check = (text) => {
  try {
    JSON.parse(text);
    return undefined;
  } catch {
    return BAD_SYNTAX;
  }
};

const jsonb: Check = (text) => json(text) ?? (text.replaceAll('\\\\', '').includes('\\u0000') ? '22P05' : undefined);

const bytea: Check = (text) => {
  if (!text.startsWith('\\x'))
    return text.replace(/\\(?:\\|[0-3][0-7]{2})/g, '').includes('\\') ? BAD_SYNTAX : undefined;
  const runs = text.slice(2).split(/[ \t\n\r]+/);
  return runs.every((run) => run.length % 2 === 0 && !/[^\da-f]/i.test(run)) ? undefined : '22023';
};

/** The server reads many more forms than ISO's, so only text with no date in it at all is bad syntax. */
function moment(parse: (text: string) => Moment | undefined): Check {
  return (text) => {
    if (text.includes('NaN') || (!/\d/.test(text) && !DATE_WORDS.test(text))) return BAD_DATE_SYNTAX;
    return parse(text)?.exists === false ? DATE_OUT_OF_RANGE : undefined;
  };
}

const CHECKS: Partial<Record<number, Check>> = {
  [OIDS.bool]: (text) => (TRUE.test(text.trim()) || FALSE.test(text.trim()) ? undefined : BAD_SYNTAX),
  [OIDS.int2]: integer(16),
  [OIDS.int4]: integer(32),
  [OIDS.int8]: integer(64),
  [OIDS.float4]: float(Math.fround),
  [OIDS.float8]: float(Number),
  [OIDS.numeric]: numeric,
  [OIDS.uuid]: (text) => (UUID.test(text.replace(/^\{(.*)\}$/, '$1')) ? undefined : BAD_SYNTAX),
  [OIDS.json]: json,
  [OIDS.jsonb]: jsonb,
  [OIDS.bytea]: bytea,
  [OIDS.date]: moment(parseTimestamp),
  [OIDS.timestamp]: moment(parseTimestamp),
  [OIDS.timestamptz]: moment(parseTimestamp),
  [OIDS.time]: moment(parseTime),
  [OIDS.timetz]: moment(parseTime),
  [OIDS.interval]: (text) => (/\d|infinity|^P/i.test(text) ? undefined : BAD_DATE_SYNTAX),
};

function checkArray(text: string, element: number): void {
  const elements = parseArray(text);
  if (!looksLikeArray(text) || (elements && !dimensionsOf(elements))) {
    throw new BadValue(BAD_SYNTAX, `malformed array literal: ${quoted(text)}`);
  }
  for (const leaf of leavesOf(elements ?? [])) {
    if (leaf !== null) checkText(leaf, element);
  }
}

/** In double quotes as the server has it, but short, and with control characters spelled out. */
function quoted(text: string): string {
  return shown(text).replace(/^['`](.*)['`]$/, '"$1"');
}

export function checkText(text: string, type: number): void {
  const element = elementOf(type);
  if (element) return checkArray(text, element.oid);
  const code = CHECKS[type]?.(text);
  if (code === undefined) return;
  const name = sqlNameOf(type);
  if (code === OUT_OF_RANGE) throw new BadValue(code, `value ${quoted(text)} is out of range for type ${name}`);
  if (code === DATE_OUT_OF_RANGE) throw new BadValue(code, `date/time field value out of range: ${quoted(text)}`);
  throw new BadValue(code, `invalid input syntax for type ${name}: ${quoted(text)}`);
}
