import { protocol, tcpServer } from 'jest-environment-tcp';
import { packet, packetsOf, sized, u16 } from '../real-servers/mqtt-conversations';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { pythonWith, testWith } from '../support/needs';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const [v4, v5] = [packetsOf(4), packetsOf(5)];
const METHOD = `\x15${sized('PLAIN')}`;

beforeEach(() => void tcpServer.configure({ protocol: 'mqtt' }));

function send(bytes) {
  const socket = dial(tcpServer);
  socket.write(bytes, 'latin1');
  return socket;
}

function reportBeforeCloseOf(socket) {
  return failureOf(tcpServer.expectConnect().waitFor(socket.gone).join());
}

const reportOn = (bytes) => reportBeforeCloseOf(send(bytes));

test.each([
  ['a topic name must have no wildcard', v4.connect() + v4.publish({ topic: 'room/+' })],
  ['a topic name must be UTF-8', v4.connect() + v4.publish({ topic: 'caf\xe9' })],
  ['# must be the last level', v4.connect() + v4.subscribe({ filter: 'a/#/b' })],
  ['a shared filter must be $share/group/filter', v5.connect() + v5.subscribe({ filter: '$share/group' })],
  ['a packet identifier must not be 0', v4.connect() + v4.publish({ id: 0 })],
  ['a session that is not clean must have a client id', v4.connect({ flags: 0, id: '' })],
  ["the broker's maximum of 10", v5.connect() + v5.publish({ properties: '\x23\0\x63' })],
  ['must not send receiveMaximum in PUBLISH', v5.connect() + v5.publish({ properties: '\x21\0\x01' })],
  ['bytes are left over', v4.connect() + packet(0xc0, '\0')],
  ['Invalid puback reason code', v5.connect() + packet(0x40, '\0\x01\x05')],
  ['that of CONNECT was 0', v5.connect() + packet(0xe0, '\0\x05\x11\0\0\0\x01')],
  ['the authenticationMethod that CONNECT named', v5.connect() + packet(0xf0, `\x19${v5.list(METHOD)}`)],
  ['not pingresp', v4.connect() + packet(0xd0)],
])('the report says: %s', async (rule, bytes) => {
  expect(await reportOn(bytes)).toContain(rule);
});

test('the report shows the packet by its fields', async () => {
  expect(await reportOn(v4.connect() + v4.publish({ topic: 'room/+' }))).toMatch(/topic: .room\/\+/);
});

test.each([
  [1, 0x50, 'with PUBACK'],
  [2, 0x40, 'with PUBREC'],
  [2, 0x70, 'with PUBREC'],
])('a publish at QoS %i is not acknowledged by the first byte %i', async (qos, firstByte, rule) => {
  tcpServer.onFrame({ cmd: 'subscribe' }).reply({ cmd: 'publish', topic: 'news', payload: 'hello', qos });
  const socket = send(v4.connect() + v4.subscribe());
  const report = reportBeforeCloseOf(socket);
  await socket.until('hello');
  socket.write(packet(firstByte, u16(1)), 'latin1');
  expect(await report).toContain(rule);
});

test("aliases go up to the maximum in the test's CONNACK, and a publish names the topic of its alias", async () => {
  tcpServer.onFrame({ cmd: 'connect' }).reply({ cmd: 'connack', properties: { topicAliasMaximum: 99 } });
  const socket = send(v5.connect());
  await socket.until(1);
  const properties = '\x23\0\x63';
  socket.write(v5.publish({ properties }) + v5.publish({ topic: '', properties }), 'latin1');
  await expect(tcpServer).toHaveReceivedFrame({ topic: '', aliasedTopic: 'room' });
});

describe('no report shows the password', () => {
  const logIn = { flags: 0xc2, rest: sized('ada') + sized('hunter2') };
  const data = `${METHOD}\x16${sized('hunter2')}`;

  test.each([
    ['a second CONNECT', v4.connect() + v4.connect(logIn)],
    ['a CONNECT with no flag for it', v4.connect({ ...logIn, flags: 0x82 })],
    ['a CONNECT with no flag for the user', v4.connect({ ...logIn, flags: 0x42 })],
    ['a CONNECT with a flag for a will that it lacks', v4.connect({ ...logIn, flags: 0xc6 })],
    ['a CONNECT with a bad client id', v4.connect({ ...logIn, id: '\0' })],
    ['a CONNECT of an unknown level', v4.connect({ ...logIn, version: 9 })],
    ['a CONNECT with too short a length', `\x10\x0c${v4.connect(logIn).slice(2)}`],
    ['a CONNECT after other bytes', `x${v4.connect(logIn)}`],
    ["CONNECT's authentication data", v5.connect({ properties: data }) + packet(0)],
    ['an AUTH out of place', v5.connect() + packet(0xf0, `\x18${v5.list(data)}`)],
    ['a malformed AUTH', v5.connect({ properties: METHOD }) + packet(0xf0, `\x18${v5.list(data)}!`)],
  ])('of %s', async (_, bytes) => {
    const report = await reportOn(bytes);
    expect(report).not.toMatch(/hunter|68 ?75 ?6e ?74/);
  });
});

test.each([
  [{ cmd: 'publish', topic: 'a\0b' }, 'no zero byte'],
  [{ cmd: 'publish', topic: '\ud800' }, 'no lone surrogate'],
  [{ cmd: 'publish', topic: 'a', properties: { userProperties: { k: 'v'.repeat(65536) } } }, 'at most 65535 bytes'],
  [{ cmd: 'puback', messageId: 65536 }, 'from 0 to 65535'],
  [{ cmd: 'connack', returnCode: 256 }, 'from 0 to 255'],
  [{ cmd: 'suback', granted: [-1] }, 'from 0 to 255'],
])('reply %# cannot be carried, and is an error where it is declared', (reply: any, reason) => {
  expect(() => tcpServer.onFrame({ cmd: 'publish' }).reply(reply)).toThrow(reason);
});

test('a pattern is tried on the JSON of a payload, and protocol.many answers it', async () => {
  const replies = ['first', 'second'].map((payload) => ({ cmd: 'publish', topic: 't', payload }));
  tcpServer.onFrame({ payload: { on: true } }).reply(protocol.many(replies));
  const socket = send(v4.connect() + packet(0x32, `${sized('room')}${u16(9)}{"on":true}`));
  await socket.until('second');
  const publishes = replies.map(({ payload }) => packet(0x30, sized('t') + payload));
  expect(socket.bytes().toString('latin1', 4)).toBe(packet(0x40, u16(9)) + publishes.join(''));
});

const python = pythonWith('paho.mqtt');
const PAHO_SUBSCRIBER = `
import sys, paho.mqtt.client as paho, paho.mqtt.subscribe as subscribe
message = subscribe.simple('news', qos=2, hostname='127.0.0.1', port=int(sys.argv[1]), protocol=paho.MQTTv5, clean_session=None)
print(message.payload.decode())`;

testWith(
  [python],
  'paho gets a message at QoS 2 in version 5',
  async () => {
    tcpServer.onFrame({ cmd: 'subscribe' }).reply({ cmd: 'publish', topic: 'news', payload: 'hello', qos: 2 });
    expect(await runProgram(python.path, ['-c', PAHO_SUBSCRIBER, tcpServer.port])).toEqual({
      code: 0,
      output: 'hello\n',
    });
  },
  PROCESS_TIMEOUT,
);
