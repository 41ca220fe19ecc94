// Any input gives a value or one of our own errors: never a RangeError from Buffer, and never a hang.
import fc from 'fast-check';
import { framing, hex, hexPattern } from 'jest-environment-tcp';
import { chunked, endOfMessage } from '../../lib/protocols/netconf/framings';
import { readRpc } from '../../lib/protocols/netconf/messages';
import { Damage, readRecording } from '../../lib/recording/read';

const settings = { seed: Number(process.env.FUZZ_SEED ?? 7), numRuns: Number(process.env.FUZZ_RUNS ?? 300) };
const madeOf = (...fragments) =>
  fc
    .array(
      fc.oneof({ weight: 9, arbitrary: fc.constantFrom(...fragments) }, fc.string({ unit: 'binary', maxLength: 2 })),
    )
    .map((parts) => parts.join(''));
const bytesOf = (text) =>
  fc.oneof(
    text.map((value) => Buffer.from(value)),
    fc.uint8Array().map((array) => Buffer.from(array)),
  );

function fuzz(input, parse, isOurs) {
  const outcomes = new Set();
  const property = fc.property(input, (value) => {
    try {
      parse(value);
      outcomes.add('value');
    } catch (error) {
      if (!isOurs(error)) throw error;
      outcomes.add('error');
    }
  });
  fc.assert(property, settings);
  return [...outcomes].sort();
}

test.each(Object.entries({ hex, hexPattern }))('%s', (_, parse) => {
  const text = madeOf('0', 'ab', 'F', '??', '?', ' ', '0x', '\\x', ':');
  expect(fuzz(text, parse, (error) => /^hex(Pattern)?: .* Write pairs/s.test(error.message))).toEqual([
    'error',
    'value',
  ]);
});

test.each([
  ['a length of 8 bytes', framing.lengthPrefixed({ size: 8, adjust: -9 }), /^its length field says/],
  ['a length at an offset', framing.lengthPrefixed({ size: 1, offset: 2, adjust: -5 }), /^its length field says/],
  ['delimiters', framing.delimited('##', { start: '\n' }), /^it does not open with/],
  ['JSON', framing.json(), /^it is not JSON/],
  ['NETCONF chunks', chunked, /is not a chunk header$|longer than the limit/],
])('%s', (_, subject, ours) => {
  const decode = (buffer) => {
    const size = subject.decode(buffer)?.size ?? 1;
    if (!(size > 0 && size <= Math.max(1, buffer.length))) throw new Error(`a size of ${size}`);
  };
  const input = bytesOf(madeOf('\n#', '\n##\n', '1\n', '3\nabc', '4294967296', '0', '\n', '{', '}', '"', '\0'));
  expect(fuzz(input, decode, (error) => ours.test(error.message))).toEqual(['error', 'value']);
});

test('NETCONF messages come out of either framing as they went in', () => {
  const property = fc.property(
    fc.uint8Array({ minLength: 1 }),
    fc.constantFrom(chunked, endOfMessage),
    (payload, subject) => {
      expect(subject.decode(subject.encode(payload) as Buffer).message).toEqual(Buffer.from(payload));
    },
  );
  fc.assert(property, settings);
});

test('a NETCONF message is a request or a fault', () => {
  const xml = madeOf(
    '<rpc message-id="1">',
    '</rpc>',
    '<a',
    '/>',
    '>',
    '</a>',
    ' b="',
    '"',
    '&',
    '&lt;',
    '<!--',
    '<![CDATA[',
    'p:',
  );
  expect(fuzz(bytesOf(xml), readRpc, () => false)).toEqual(['value']);
});

test('recordings', () => {
  const body = madeOf(
    '\n#1 connected',
    '\n#1 client ',
    '\n#1 server ',
    'closed',
    '"',
    'ab',
    '\\',
    '\\x',
    '??',
    ' ',
    '<secret 1>',
    '#',
  );
  const input = bytesOf(body.map((text) => `jest-environment-tcp recording 1\n#1 connected\n${text}`));
  const isOurs = (error) =>
    error instanceof Damage && error.line > 0 && !/Cannot read|is not a function|[\0-\x1f]/.test(error.message);
  expect(fuzz(input, readRecording, isOurs)).toEqual(['error', 'value']);
});
