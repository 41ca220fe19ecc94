// Values of the common types as text, and ways to spoil them.
import fc from 'fast-check';

const padded = (value, width = 2) => String(value).padStart(width, '0');
const between = (min, max) => fc.integer({ min, max });
const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));
const digits = (minLength, maxLength) => fc.string({ unit: fc.constantFrom(...'0001599'), minLength, maxLength });
const twoDigits = (min, max) => between(min, max).map((value) => padded(value));
const sign = fc.constantFrom('', '-');
const integer = (bits) => fc.bigInt({ min: -(2n ** (bits - 1n)), max: 2n ** (bits - 1n) - 1n }).map(String);

const year = fc.oneof(between(1, 4000), between(1890, 2110)).map((value) => padded(value, 4));
const day = joined(year, '-', twoDigits(1, 12), '-', twoDigits(1, 28));
const fraction = fc.oneof(fc.constant(''), joined('.', digits(1, 6)));
const clock = joined(twoDigits(0, 23), ':', twoDigits(0, 59), ':', twoDigits(0, 59), fraction);
const zone = fc.constantFrom('Z', '+00', '-08', '+05:30', '-0330');
const era = fc.constantFrom('', '', '', ' BC');
const orInfinity = (values) => fc.oneof({ arbitrary: values, weight: 9 }, fc.constantFrom('infinity', '-infinity'));
const words = fc.string({ unit: fc.constantFrom(...'aZ é😀"\\,{}\'', 'NULL'), maxLength: 5 });

const SCALARS = {
  bool: fc.constantFrom('t', 'f', 'true', 'NO', ' on ', '0'),
  int2: integer(16n),
  int4: integer(32n),
  int8: integer(64n),
  float4: fc.float().map(String),
  float8: fc.double().map(String),
  numeric: fc.oneof(
    { arbitrary: joined(sign, digits(1, 14), fraction, fc.constantFrom('', '', 'e7', 'e-9')), weight: 9 },
    fc.constantFrom('NaN', 'Infinity', '-Infinity'),
  ),
  text: words,
  varchar: words,
  bytea: fc.uint8Array({ maxLength: 6 }).map((bytes) => `\\x${Buffer.from(bytes).toString('hex')}`),
  uuid: fc.uuid(),
  json: fc.json({ maxDepth: 2 }),
  // In the server's own spelling, since it rewrites jsonb.
  jsonb: fc.constantFrom('{"a": [1, null]}', '"é"', '1.50', '[]', 'true'),
  date: orInfinity(joined(day, era)),
  time: clock,
  timetz: joined(clock, zone),
  timestamp: orInfinity(joined(day, fc.constantFrom(' ', 'T'), clock, era)),
  timestamptz: orInfinity(joined(day, ' ', clock, zone, era)),
  interval: fc.oneof(
    joined(between(-9, 9), ' years ', between(-14, 14), ' mons ', between(-2, 2), ' days ', sign, clock),
    joined(between(-99, 99), fc.constantFrom(' minutes', ' hour', ' weeks', ' seconds', ' month')),
  ),
};

function arrayOf(scalar) {
  const element = fc.option(scalar).map((text) => (text === null ? 'NULL' : `"${text.replace(/["\\]/g, '\\$&')}"`));
  const list = (item, minLength, maxLength) => fc.array(item, { minLength, maxLength }).map((all) => `{${all}}`);
  return fc.oneof(list(element, 0, 3), list(list(element, 2, 2), 1, 2));
}

/** Each type's name, with texts that are sound for it. */
export function soundValues(seed: number, count: number): [type: string, texts: string[]][] {
  return Object.entries(SCALARS).flatMap(([type, scalar]) => [
    [type, fc.sample<string>(scalar, { seed, numRuns: count })],
    [`${type}[]`, fc.sample<string>(arrayOf(scalar), { seed, numRuns: count / 4 })],
  ]);
}

/** The value cut short, made longer, and with one byte changed. */
export function spoiledBytes(bytes: Buffer, seed: number): Buffer[] {
  const change = fc.tuple(fc.nat(Math.max(bytes.length - 1, 0)), fc.constantFrom(0, 2, 0x7f, 0xff));
  const [[at, byte]] = fc.sample(change, { seed, numRuns: 1, unbiased: true });
  const changed = Buffer.from(bytes);
  changed[at] = byte;
  return [bytes.subarray(0, at), Buffer.concat([bytes, Buffer.of(0)]), changed];
}

/** The text with a character left out, put in and replaced. */
export function spoiledTexts(text: string, seed: number): string[] {
  const characters = [...text];
  const change = fc.tuple(fc.nat(characters.length), fc.constantFrom(...'99z -.,"{\\'));
  const [[at, character]] = fc.sample(change, { seed, numRuns: 1, unbiased: true });
  return [
    characters.toSpliced(at, 1),
    characters.toSpliced(at, 0, character),
    characters.toSpliced(at, 1, character),
  ].map((all) => all.join(''));
}
