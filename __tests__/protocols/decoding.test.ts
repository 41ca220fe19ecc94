// Each decoder under every split, and under damage. No socket is needed: a protocol does no I/O.
import fc from 'fast-check';
import { generate } from 'mqtt-packet';
import { NotTheProtocol, RuleBroken } from '../../lib/bytes/protocol/errors';
import { StreamInput } from '../../lib/bytes/protocol/input';
import * as protocols from '../../lib/protocols';
import { Damage, readRecording } from '../../lib/recording/read';

const latin1 = (text) => Buffer.from(text, 'latin1');
const pg = (type, body) => `${type}\0\0\0${String.fromCharCode(body.length + 4)}${body}`;
const mqtt = (...packets) =>
  packets.map((packet) => generate(packet, { protocolVersion: 5 }).toString('latin1')).join('');

// What a client says, how many messages that is, and what a real server would answer.
const SAMPLES = {
  redis: [
    '*2\r\n$3\r\nGET\r\n$2\r\n\xff\n\r\nSET "a b" \'c\'\r\n\r\n*1\r\n$4\r\nPING\r\n',
    3,
    '%1\r\n+a\r\n*2\r\n:1\r\n,1.5\r\n>2\r\n$1\r\nm\r\n_\r\n-ERR x\r\n=5\r\ntxt:a\r\n',
  ],
  postgres: [
    pg('', '\0\x03\0\0user\0a\0\0') +
      pg('Q', 'SELECT 1\0') +
      pg('P', 's\0SELECT $1\0\0\0') +
      pg('D', 'Ss\0') +
      pg('H', '') +
      pg('B', '\0s\0\0\0\0\x01\0\0\0\x01x\0\0') +
      pg('E', '\0\0\0\0\0') +
      pg('S', '') +
      pg('X', ''),
    4,
    pg('R', '\0\0\0\0') +
      pg('Z', 'I') +
      pg('T', `\0\x01n\0${'\0'.repeat(9)}\x17\0\x04\xff\xff\xff\xff\0\0`) +
      pg('D', '\0\x01\0\0\0\x011') +
      pg('C', 'SELECT 1\0') +
      pg('Z', 'I') +
      pg('E', 'Mno\0\0'),
  ],
  mqtt: [
    mqtt(
      { cmd: 'connect', protocolVersion: 5, clientId: 'a' },
      { cmd: 'subscribe', messageId: 1, subscriptions: [{ topic: 't', qos: 1 }] },
      { cmd: 'publish', topic: 't', payload: 'x'.repeat(130), qos: 1, messageId: 2 },
    ),
    3,
    mqtt(
      { cmd: 'connack', reasonCode: 0 },
      { cmd: 'suback', messageId: 1, granted: [0] },
      { cmd: 'publish', topic: 't', payload: 'y' },
    ),
  ],
  websocket: [
    'GET / HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n' +
      `\x01\x81abcd\x09\x89\x80abcd\x80\x81abcd\x08\x82\xfe\0\x7eabcd${'x'.repeat(126)}\x88\x82\0\0\0\0\x03\xe8`,
    5,
    '\x81\x02hi\x02\x01a\x80\x01b\x88\x02\x03\xe8',
  ],
  http: [
    'POST /a HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nab\r\n0\r\nT: 1\r\n\r\nPUT /b HTTP/1.0\r\nContent-Length: 1\r\n\r\nc',
    2,
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\nHTTP/1.1 404 No\r\nContent-Length: 1\r\n\r\nb',
  ],
  smtp: [
    'EHLO a\r\nAUTH LOGIN\r\nYQ==\r\nYg==\r\nMAIL FROM:<a>\r\nRCPT TO:<b>\r\nDATA\r\n..x\r\n.\r\nQUIT\r\n',
    9,
    '250-a\r\n250 b\r\n550 no\r\n',
  ],
};

/** Gives the messages, or where the bytes stop being the protocol. Any other error is a bug. */
function decode(name, pieces, replies = []) {
  const session = (protocols as any).toProtocol(name).definition.connect({ tls: 'off', foresee() {} });
  const found = [];
  const open = [];
  function feed(read, chunks, take) {
    const input = new StreamInput<any>(read, 1 << 20);
    for (const chunk of chunks) {
      input.push(chunk);
      for (let result; (result = input.next());) take(result);
    }
  }
  try {
    feed(
      (input) => session.read(input),
      pieces,
      (request) => {
        if (request.message !== undefined) found.push(request.message);
        if (request.reply) open.push(request);
        request.routine?.();
      },
    );
    feed(
      (input) => session.readReply(input, (at = 0) => open[at]),
      replies,
      ({ reply, answers = 0 }) => open.splice(0, answers) && found.push(reply),
    );
  } catch (error) {
    if (error instanceof RuleBroken) found.push({ rule: error.violation.rule });
    else if (error instanceof NotTheProtocol) found.push({ offset: error.offset });
    else throw error;
  }
  return found;
}

const bytewise = (bytes) => Array.from(bytes, (_, at) => bytes.subarray(at, at + 1));
const edits = fc.array(
  fc.tuple(
    fc.nat(),
    fc.nat(2),
    fc.oneof(
      fc.uint8Array({ maxLength: 3 }),
      fc.constantFrom('\r\n', '-1', '\0', '\xff\xff', '99999999999').map(latin1),
    ),
  ),
  { minLength: 1, maxLength: 3 },
);
const damaged = (bytes, changes) =>
  changes.reduce(
    (text, [at, cut, put]) =>
      Buffer.concat([text.subarray(0, at % text.length), put, text.subarray((at % text.length) + cut)]),
    bytes,
  );

describe.each(Object.entries<any[]>(SAMPLES))('%s', (name, [request, count, reply]) => {
  const [asked, answered] = [latin1(request), latin1(reply)];

  test('gives the same messages under every split', () => {
    const whole = decode(name, [asked], [answered]);
    expect(decode(name, [asked])).toHaveLength(count);
    expect(whole.slice(count)).not.toContainEqual({ offset: expect.any(Number) });
    const halves = (bytes, at) => [bytes.subarray(0, at), bytes.subarray(at)];
    for (let at = 1; at < asked.length; at++)
      expect(decode(name, halves(asked, at), halves(answered, at))).toEqual(whole);
    expect(decode(name, bytewise(asked), bytewise(answered))).toEqual(whole);
  });

  test('reads damaged bytes, or names their offset, however they are cut', () => {
    const property = fc.property(edits, fc.boolean(), (changes, ofClient) => {
      const [one, other] = ofClient ? [damaged(asked, changes), answered] : [asked, damaged(answered, changes)];
      expect(decode(name, bytewise(one), bytewise(other))).toEqual(decode(name, [one], [other]));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

test('a damaged recording of version 2 is read, or refused with its line', () => {
  const text = latin1(
    'jest-environment-tcp recording 2\nprotocol redis\n#1 connected\n#1 client  ["A", <hidden>, hex("ff"), { a: -1.5e3 }]\n#1 server  map([[1n, error("x", { code: "1" })], [status("OK"), null]])\n#1 server  raw "x" ff\n',
  );
  expect(readRecording(text, [])).toMatchObject({ protocol: 'redis' });
  const property = fc.property(edits, (changes) => {
    try {
      readRecording(damaged(text, changes), []);
    } catch (error) {
      expect(error).toBeInstanceOf(Damage);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
