import fc from 'fast-check';
import { createTcpServer, framing, hex, tcpServer } from 'jest-environment-tcp';
import { dial, sendInPieces } from '../support/client';

const { lengthPrefixed, delimited, fixed, json } = framing;

test.each([
  ['the default', lengthPrefixed(), 'hi', '00000002 6869', 'hi'],
  ['little-endian, 3 bytes', lengthPrefixed({ size: 3, endian: 'little' }), 'hi', '020000 6869', 'hi'],
  ['8 bytes', lengthPrefixed({ size: 8 }), '', '0000000000000000', ''],
  ['a length that counts itself', lengthPrefixed({ size: 2, adjust: -2 }), 'hi', '0004 6869', 'hi'],
  ['an offset', lengthPrefixed({ offset: 1, adjust: -4 }), 'Q....hi', '51 00000006 6869', 'hi'],
  ['keepHeader', lengthPrefixed({ size: 1, keepHeader: true }), '.hi', '02 6869', '\x02hi'],
  ['MLLP', delimited([0x1c, 0x0d], { start: [0x0b] }), 'hi', '0b 6869 1c0d', 'hi'],
  ['fixed', fixed(2), 'hi', '6869', 'hi'],
])('%s', (_, subject, message, wire, payload) => {
  expect(subject.encode(message)).toEqual(hex(wire));
  expect(subject.decode(hex(`${wire} ff`))).toEqual({ message: Buffer.from(payload), size: hex(wire).length });
  expect(subject.decode(hex(wire).subarray(0, -1))).toBeUndefined();
});

test.each([
  [() => lengthPrefixed({ size: 5 as 4 }), 'size must be one of 1, 2, 3, 4, 8, but got 5'],
  [() => lengthPrefixed({ offset: 1 }).encode('Q'), 'is shorter than the header'],
  [() => delimited(''), 'end must hold at least one byte'],
  [() => delimited('aa').encode('a'), 'holds its own delimiter, 0x6161, at offset 0'],
  [() => delimited('\n', { start: '>' }).decode(Buffer.from('x')), 'does not open with the start bytes'],
  [() => fixed(0), 'size must be a whole number of 1 or more, but got 0'],
  [() => fixed(2).encode('abc'), 'has 3 bytes, and a fixed frame has 2'],
  [() => json().encode(undefined), 'a value that JSON can hold'],
  [() => json().decode(hex('22 ff 22 0a')), 'it is not UTF-8'],
  [() => json({} as any), 'inner must be a framing'],
])('refuses %s', (action, message) => expect(action).toThrow(message));

const bytes = (limits = {}) => fc.uint8Array({ maxLength: 12, ...limits }).map((array) => Buffer.from(array));
const without = (byte) => bytes().map((buffer) => buffer.map((value) => (value === byte ? 1 : value)));
const values = fc.jsonValue({ maxDepth: 2, stringUnit: 'grapheme' }).map((value) => JSON.parse(JSON.stringify(value)));
const custom = {
  decode: (buffer) =>
    buffer.length > buffer[0] ? { message: buffer.subarray(1, buffer[0] + 1), size: buffer[0] + 1 } : undefined,
  encode: (message) => [message.length, ...message],
};
const sizes = [1, 2, 3, 4, 8].flatMap((size) => ['big', 'little'].map((endian) => ({ size, endian })));

test.each([
  ...sizes.map((options: any) => [JSON.stringify(options), lengthPrefixed(options), bytes()]),
  ['adjusted', lengthPrefixed({ adjust: -4 }), bytes()],
  [
    'offset and header',
    lengthPrefixed({ size: 1, offset: 2, keepHeader: true }),
    bytes().map((rest) => Buffer.concat([Buffer.of(7, 7, rest.length), rest])),
  ],
  ['NUL', delimited([0]), without(0)],
  [
    'MLLP',
    delimited([0x1c, 0x0d], { start: [0x0b] }),
    without(0x0d).map((rest) => Buffer.concat([rest, Buffer.of(0x1c)])),
  ],
  ['fixed', fixed(3), bytes({ minLength: 3, maxLength: 3 })],
  ['JSON lines', json(), values],
  ['JSON in frames', json(lengthPrefixed({ size: 2 })), values],
  ['custom', custom, bytes()],
])('any messages, cut anywhere, decode to the same list: %s', async (_, subject: any, message: any) => {
  const property = fc.asyncProperty(fc.array(message, { maxLength: 6 }), fc.array(fc.nat()), async (messages, cuts) => {
    const server = await createTcpServer({ framing: subject });
    const stream = Buffer.concat(messages.map((item) => Buffer.from(subject.encode(item))));
    const offsets = [0, ...cuts.map((cut) => cut % (stream.length + 1)).sort((a, b) => a - b)];
    const decoded = [];
    server.onConnection(async (connection) => {
      for (let frame; (frame = await connection.readFrame()) !== undefined;) decoded.push(frame);
    });
    const client = dial(server);
    const matched = expect(server).toHaveReceivedFrames(messages as any, { exact: true });
    await sendInPieces(
      server,
      client,
      offsets.map((from, index) => stream.subarray(from, offsets[index + 1])),
    );
    await Promise.all([client.end().gone, matched]);
    expect(decoded).toStrictEqual(messages);
  });
  await fc.assert(property, { seed: 1, numRuns: 15 });
});

test('a UTF-8 character, a line ending and a length field may be cut, and an empty line or frame is one', async () => {
  tcpServer.expectConnect().expectLine('é').expectLine('').expectFrame('').expectFrame('a').expectDisconnect();
  const client = dial(tcpServer);
  await sendInPieces(
    tcpServer,
    client,
    ['c3', 'a9 0d', '0a 0a 00 00', '00 00 00', '00 00 01 61'].map((text) => hex(text)),
  );
  client.end();
  await tcpServer.join();
  expect(tcpServer.conversation.events.filter(({ type }) => type === 'received')).toHaveLength(5);
});
