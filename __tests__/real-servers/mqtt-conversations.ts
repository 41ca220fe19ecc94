// Generates MQTT conversations: sound ones, and the same with one thing wrong. Bytes are Latin-1 strings.
import type { mqttDifferences } from './differences';

export const u8 = (value) => String.fromCharCode(value);
export const u16 = (value) => u8(value >> 8) + u8(value & 0xff);
export const sized = (bytes) => u16(bytes.length) + bytes;
const utf8 = (text) => Buffer.from(text).toString('latin1');
const variable = (value) => (value < 128 ? u8(value) : u8((value % 128) + 128) + variable(value >> 7));
export const packet = (firstByte, body = '') => u8(firstByte) + variable(body.length) + body;

/** Writes the packets of one level. */
export function packetsOf(level) {
  const list = (properties) => (level === 5 ? variable(properties.length) + properties : '');
  return {
    list,
    connect({
      name = level === 3 ? 'MQIsdp' : 'MQTT',
      version = level,
      flags = 2,
      properties = '',
      id = 'c',
      rest = '',
    } = {}) {
      return packet(0x10, sized(name) + u8(version) + u8(flags) + u16(60) + list(properties) + sized(id) + rest);
    },
    publish({ topic = 'room', qos = 1, flags = 0, id = 1, properties = '' } = {}) {
      return packet(0x30 | (qos << 1) | flags, `${sized(topic)}${qos ? u16(id) : ''}${list(properties)}on`);
    },
    subscribe({ filter = 'news', options = 0, flags = 0, id = 1, properties = '' } = {}) {
      return packet(0x82 | flags, u16(id) + list(properties) + sized(filter) + u8(options));
    },
    unsubscribe({ filter = 'news', id = 1, properties = '' } = {}) {
      return packet(0xa2, u16(id) + list(properties) + sized(filter));
    },
  };
}

export function randomOf(seed) {
  let state = seed;
  return <Item>(items: Item[]): Item => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return items[(state >>> 12) % items.length];
  };
}

const LEVEL_NAMES = ['a', '', 'two words', utf8('café'), utf8('\u{2a6d4}'), utf8('\ufeff'), '$x'];
const BAD_TEXTS = [
  '\0',
  '\x1f',
  '\x7f',
  '\xe9',
  '\xc0\x80',
  '\xed\xa0\x80',
  utf8('\x9f'),
  utf8('\uffff'),
  utf8('\ufdd0'),
];
const USER_PROPERTY = `\x26${sized('k')}${sized('v')}`;
const EXPIRY = '\x02\0\0\0\x09';
const alias = (number) => `\x23${u16(number)}`;

/** Publishes and filters have different roots, so that the real broker has nothing to deliver. */
export function soundConversation(level, pick) {
  const { connect, publish, subscribe, unsubscribe, list } = packetsOf(level);
  const topic = () => `out/${pick(LEVEL_NAMES)}/${pick(LEVEL_NAMES)}`;
  const filter = () => `${pick(['in', '$share/group/in'])}/${pick([...LEVEL_NAMES, '+'])}${pick(['', '/#', '/+'])}`;
  const properties = () =>
    pick(['', USER_PROPERTY + USER_PROPERTY, EXPIRY, '\x01\x01', `\x08${sized(topic())}`, alias(10)]);
  const again = () => (level === 3 ? pick([0, 8]) : 0);
  const steps = [
    () => publish({ topic: topic(), qos: 0, properties: properties() }),
    (id) => publish({ topic: topic(), id, flags: pick([0, 8]), properties: properties() }),
    (id) => publish({ topic: topic(), id, qos: 2 }) + packet(0x62 | again(), u16(id)),
    (id) =>
      publish({ topic: topic(), id, properties: alias(3) }) +
      publish({ topic: level === 5 ? '' : 'out', id, properties: alias(3) }),
    (id) =>
      subscribe({
        filter: filter(),
        id,
        options: pick([0, 1, 2]),
        flags: again(),
        properties: pick(['', '\x0b\x80\x01']),
      }),
    (id) => unsubscribe({ filter: filter(), id, properties: pick(['', USER_PROPERTY]) }),
    (id) => packet(pick([0x40, 0x50, 0x62, 0x70]), u16(id)),
  ];
  const opening = pick([
    {},
    { id: utf8('küche'), properties: `\x21${u16(5)}${USER_PROPERTY}` },
    { flags: 0xc2, rest: sized('ada') + sized('\0\xff') },
    { flags: 0x16, rest: list(EXPIRY) + sized(topic()) + sized('\0gone') },
    level === 3 ? { flags: pick([0xc2, 0xc3]), rest: pick(['', sized('ada')]) } : { id: '' },
  ]);
  return [connect(opening), ...[1, 2, 300, 0xffff].map((id) => pick(steps)(id))];
}

export interface Mistake {
  name: string;
  bytes: string;
  /** Whether it takes the place of the CONNECT. */
  opens?: boolean;
  difference?: keyof typeof mqttDifferences;
}

export function mistakesOf(level, pick): Mistake[] {
  const { connect, publish, subscribe, unsubscribe, list } = packetsOf(level);
  const badText = () => `a${pick(BAD_TEXTS)}`;
  const badFilter = () => pick(['', 'a/#/b', 'a#', '+a', 'a/b+/c', '#/', '##', '/'.repeat(201), badText()]);
  const will = (topic, flags = 0x06, properties = '') =>
    connect({ flags, rest: list(properties) + sized(topic) + sized('') });

  const openings = {
    'a publish before CONNECT': publish(),
    'an unknown level': connect({ version: pick([2, 6]) }),
    'the name of another level': connect({ name: level === 3 ? 'MQTT' : 'MQIsdp' }),
    'an unknown name': connect({ name: 'MQTX' }),
    'bad text in the client id': connect({ id: badText() }),
    'a bad topic in the will': will(pick(['', 'a/#', badText()])),
    'QoS 3 in the will': will('a', 0x1e),
    'a password with no flag': connect({ flags: 0x82, rest: sized('ada') + sized('pw') }),
    ...(level > 3 && {
      'the reserved flag': connect({ flags: 3 }),
      'bad text in the user name': connect({ flags: 0x82, rest: sized(badText()) }),
      'a flag for a password that is missing': connect({ flags: 0xc2, rest: sized('ada') }),
    }),
    ...(level < 5 && {
      'a password with no user': connect({ flags: 0x42, rest: sized('pw') }),
      'a lasting session with no id': connect({ flags: 0, id: '' }),
    }),
    ...(level === 5 && {
      'a limit of 0': connect({ properties: pick(['\x21\0\0', '\x27\0\0\0\0']) }),
      "a publish's property in CONNECT": connect({ properties: pick([EXPIRY, alias(1)]) }),
      "CONNECT's property in the will": will('a', 0x06, '\x21\0\x01'),
    }),
  };
  const later = {
    'a second CONNECT': connect(),
    'the type 0': packet(0),
    'a CONNACK': packet(0x20, '\0\0'),
    'an AUTH that nothing led to': packet(0xf0, '\x18\0'),
    'a wildcard in a topic': publish({ topic: pick(['a/+', '#', 'a+b']) }),
    'an empty topic': publish({ topic: '' }),
    'too deep a topic': publish({ topic: '/'.repeat(201) }),
    'bad text in a topic': publish({ topic: badText() }),
    'QoS 3': publish({ qos: 3 }),
    'the identifier 0': pick([publish, subscribe, unsubscribe])({ id: 0 }),
    'an acknowledgement of 0': packet(pick([0x40, 0x50, 0x62, 0x70]), '\0\0'),
    'a bad filter to subscribe to': subscribe({ filter: badFilter() }),
    'a bad filter to unsubscribe from': unsubscribe({ filter: badFilter() }),
    'a subscription at QoS 3': subscribe({ options: 3 }),
    'a publish that is cut short': packet(0x32, `${sized('room')}\0`),
    ...(level > 3 && { 'no filter': packet(pick([0x82, 0xa2]), u16(1) + list('')) }),
    ...(level === 5 && {
      'an alias out of range': publish({ properties: alias(pick([0, 11])) }),
      'an alias with no topic yet': publish({ topic: '', properties: alias(7) }),
      'a session that lasts only from its DISCONNECT': packet(0xe0, `\0${list('\x11\0\0\0\x01')}`),
      'a property twice': publish({ properties: EXPIRY + EXPIRY }),
      'an unknown property': pick([publish, subscribe, unsubscribe])({ properties: '\x7f\0' }),
      "CONNECT's property elsewhere": pick([publish, subscribe, unsubscribe])({ properties: '\x21\0\x01' }),
      'a property that is cut short': publish({ properties: EXPIRY.slice(0, -1) }),
      'bad text in a property': publish({ properties: `\x03${sized(badText())}` }),
      'the subscription identifier 0': subscribe({ properties: '\x0b\0' }),
    }),
  };
  const forbidden = {
    'DUP at QoS 0': publish({ qos: 0, flags: 8 }),
    'a PINGREQ with a body': packet(0xc0, '\0'),
    ...(level > 3 && { 'reserved bits': packet(0x41, u16(1)) }),
    'a PINGRESP': packet(0xd0),
    ...(level === 5 && {
      'a payload format of 2': publish({ properties: '\x01\x02' }),
      'a subscription identifier in a publish': publish({ properties: '\x0b\x01' }),
      'No Local on a shared filter': subscribe({ filter: '$share/group/in', options: 4 }),
    }),
  };
  const listed = (table, more = {}) => Object.entries<string>(table).map(([name, bytes]) => ({ name, bytes, ...more }));
  return [
    ...listed(openings, { opens: true }),
    ...listed(later),
    ...listed(forbidden, { difference: 'stricterThanOldMosquitto' }),
  ];
}
