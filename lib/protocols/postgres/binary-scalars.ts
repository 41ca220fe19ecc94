// The binary format of each type but arrays, to and from the value's text.
import { isUtf8 } from 'node:buffer';
import { BadValue } from './bad-value';
import type { BinaryReader } from './binary-reader';
import { OIDS } from './catalog';
import * as dates from './date-time';
import { readNumeric, writeNumeric } from './numeric';
import { checkText, integerIn, TRUE } from './text-input';
import { int32 } from './wire';

export interface Codec {
  /** Undefined for text in a form that is not known here. */
  write(text: string): Buffer | undefined;
  /** Throws a BadValue. */
  read(reader: BinaryReader): string;
}

// The server's limits, counted from 2000. Each end is the first value that is too late.
const DAYS = { first: -2_451_545, end: 2_145_031_949 };
const MICROSECONDS = { first: -211_813_488_000_000_000n, end: 9_223_371_331_200_000_000n };
const LARGEST_OFFSET = 16 * 3600 - 1;

function int64(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64BE(BigInt.asIntN(64, value));
  return bytes;
}

function readText(reader: BinaryReader): string {
  const bytes = reader.rest();
  if (!isUtf8(bytes) || bytes.includes(0)) throw new BadValue('22021', 'invalid byte sequence for encoding "UTF8"');
  return bytes.toString();
}

function readJson(reader: BinaryReader, type: number): string {
  const json = readText(reader);
  checkText(json, type);
  return json;
}

const text: Codec = { write: (value) => Buffer.from(value), read: readText };

const jsonb: Codec = {
  write: (value) => Buffer.from(`\x01${value}`),
  read(reader) {
    const version = reader.take(1).readUInt8();
    if (version !== 1) throw new BadValue('XX000', `unsupported jsonb version number ${version}`);
    return readJson(reader, OIDS.jsonb);
  },
};

const bytea: Codec = {
  write(value) {
    if (value.startsWith('\\x')) return Buffer.from(value.slice(2).replace(/\s/g, ''), 'hex');
    const escaped = Buffer.from(value).toString('latin1');
    const unescape = (_: string, code: string): string =>
      code === '\\' ? code : String.fromCharCode(parseInt(code, 8));
    return Buffer.from(escaped.replace(/\\(\\|[0-7]{3})/g, unescape), 'latin1');
  },
  read: (reader) => `\\x${reader.rest().toString('hex')}`,
};

const uuid: Codec = {
  write: (value) => Buffer.from(value.replace(/[{}-]/g, ''), 'hex'),
  read(reader) {
    const digits = reader.take(16).toString('hex');
    return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  },
};

function integer(size: number, wrap = BigInt.asIntN): Codec {
  return {
    write(value) {
      const number = integerIn(value);
      return number === undefined ? undefined : int64(number).subarray(-size);
    },
    read: (reader) => String(wrap(size * 8, BigInt(`0x${reader.take(size).toString('hex')}`))),
  };
}

/** The fewest digits that stand for this float4. */
function shortestFloat4(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (value !== 0 && Math.fround(rounded) === value) return rounded;
  }
  return value;
}

function float(size: 4 | 8): Codec {
  return {
    write(value) {
      const number = Number(value.replace(/inf(?:inity)?/i, 'Infinity'));
      const bytes = Buffer.alloc(size);
      if (size === 4) bytes.writeFloatBE(number);
      else bytes.writeDoubleBE(number);
      return bytes;
    },
    read(reader) {
      const bytes = reader.take(size);
      const number = size === 4 ? shortestFloat4(bytes.readFloatBE()) : bytes.readDoubleBE();
      return Object.is(number, -0) ? '-0' : String(number);
    },
  };
}

/** The largest count stands for infinity, and the smallest for -infinity. */
function dateOrInfinity(
  size: 4 | 8,
  countOf: (moment: dates.Moment) => bigint,
  format: (count: bigint) => string,
): Codec {
  const largest = 2n ** BigInt(size * 8 - 1) - 1n;
  const infinities = new Map([
    ['infinity', largest],
    ['-infinity', -largest - 1n],
  ]);
  return {
    write(value) {
      const moment = dates.parseTimestamp(value);
      const count = moment ? countOf(moment) : infinities.get(value.toLowerCase());
      return count === undefined ? undefined : int64(count).subarray(-size);
    },
    read(reader) {
      const count = size === 4 ? BigInt(reader.int32()) : reader.int64();
      const [infinity] = [...infinities].find(([, end]) => end === count) ?? [];
      return infinity ?? format(count);
    },
  };
}

const date = dateOrInfinity(
  4,
  ({ days }) => BigInt(days),
  (days) => {
    if (days < DAYS.first || days >= DAYS.end) throw new BadValue('22008', 'date out of range');
    return dates.formatDate(Number(days));
  },
);

function timestamp(withZone: boolean): Codec {
  return dateOrInfinity(
    8,
    ({ days, microseconds, offset }) => BigInt(days) * dates.DAY + microseconds - BigInt(withZone ? offset * 1e6 : 0),
    (count) => {
      if (count < MICROSECONDS.first || count >= MICROSECONDS.end)
        throw new BadValue('22008', 'timestamp out of range');
      return dates.formatTimestamp(count, withZone);
    },
  );
}

function time(withZone: boolean): Codec {
  return {
    write(value) {
      const moment = dates.parseTime(value) ?? dates.parseTimestamp(value);
      if (!moment) return undefined;
      const clock = int64(moment.microseconds);
      return withZone ? Buffer.concat([clock, int32(-moment.offset)]) : clock;
    },
    read(reader) {
      const microseconds = reader.int64();
      if (microseconds < 0n || microseconds > dates.DAY) throw new BadValue('22008', 'time out of range');
      if (!withZone) return dates.formatTime(microseconds);
      const offset = -reader.int32();
      if (Math.abs(offset) > LARGEST_OFFSET) throw new BadValue('22009', 'time zone displacement out of range');
      return dates.formatTime(microseconds) + dates.formatOffset(offset);
    },
  };
}

const interval: Codec = {
  write(value) {
    const parts = dates.parseInterval(value);
    return parts && Buffer.concat([int64(parts.microseconds), int32(parts.days), int32(parts.months)]);
  },
  read: (reader) =>
    dates.formatInterval({ microseconds: reader.int64(), days: reader.int32(), months: reader.int32() }),
};

export const CODECS: Partial<Record<number, Codec>> = {
  [OIDS.text]: text,
  [OIDS.varchar]: text,
  [OIDS.bpchar]: text,
  [OIDS.name]: text,
  [OIDS.void]: text,
  [OIDS.char]: { ...text, read: (reader) => reader.take(1).toString('latin1') },
  [OIDS.json]: { ...text, read: (reader) => readJson(reader, OIDS.json) },
  [OIDS.jsonb]: jsonb,
  [OIDS.bool]: {
    write: (value) => Buffer.of(Number(TRUE.test(value.trim()))),
    read: (reader) => (reader.take(1).readUInt8() === 0 ? 'f' : 't'),
  },
  [OIDS.bytea]: bytea,
  [OIDS.uuid]: uuid,
  [OIDS.int2]: integer(2),
  [OIDS.int4]: integer(4),
  [OIDS.int8]: integer(8),
  [OIDS.oid]: integer(4, BigInt.asUintN),
  [OIDS.float4]: float(4),
  [OIDS.float8]: float(8),
  [OIDS.numeric]: { write: writeNumeric, read: readNumeric },
  [OIDS.date]: date,
  [OIDS.timestamp]: timestamp(false),
  [OIDS.timestamptz]: timestamp(true),
  [OIDS.time]: time(false),
  [OIDS.timetz]: time(true),
  [OIDS.interval]: interval,
};
