// MQTT packets as bytes. mqtt-packet reads and writes them; this finds where each ends, and says where one is wrong.
import type * as Library from 'mqtt-packet';
import { type Input, isBytes, isRecord, NOTHING, type Reading, shown } from '../kit';
import type { Level } from './grammar';
import type { MqttPacket } from './types';

type Packet = Library.Packet;

const generate = require('mqtt-packet/generate') as typeof Library.generate;
// Its cache of every two-byte number takes longer to fill than most tests to run.
(require('mqtt-packet/writeToStream') as { cacheNumbers: boolean }).cacheNumbers = false;
// The parser brings a stream library of its own, which takes most of the time to load.
let parser: typeof Library.parser | undefined;

const FLAGS = ['retain', 'qos', 'dup', 'topic', 'payload'];

/** The bytes of the next packet, as a copy, and the part of them that follows its fixed header. */
export function* readFrame(input: Input): Reading<{ bytes: Buffer; body: Buffer }> {
  const header = [yield* input.byte()];
  let length = 0;
  for (let more = true; more;) {
    if (header.length === 5) input.fail('a length of at most four bytes', undefined, NOTHING);
    const byte = yield* input.byte();
    length += (byte & 0x7f) * 128 ** (header.length - 1);
    more = byte >= 0x80;
    header.push(byte);
  }
  const body = yield* input.bytes(length);
  return { bytes: Buffer.concat([Buffer.from(header), body]), body };
}

/** The packet, or else what was wanted in its place. */
export function parse(bytes: Buffer, level: Level): MqttPacket | string {
  let parsed: Packet | undefined;
  parser ??= (require('mqtt-packet') as typeof Library).parser;
  try {
    parser({ protocolVersion: level })
      .on('packet', (packet) => {
        parsed ??= packet;
      })
      .on('error', (error) => {
        throw error;
      })
      .parse(bytes);
  } catch (error) {
    return `a sound packet (${(error as Error).message})`;
  }
  if (!parsed) return 'a sound packet';
  const { cmd } = parsed;
  const kept = Object.entries(parsed).filter(
    ([key, value]) => key !== 'length' && value !== undefined && (cmd === 'publish' || !FLAGS.includes(key)),
  );
  return Object.fromEntries(kept) as MqttPacket;
}

export function* readServerPacket(input: Input, level: Level): Reading<MqttPacket> {
  const start = input.offset;
  if ((yield* input.peek()) >> 4 === 0) input.fail('the type of a packet');
  const { bytes } = yield* readFrame(input);
  const packet = parse(bytes, level);
  return typeof packet === 'string' ? input.fail(packet, start) : packet;
}

function checkRange(value: unknown, most: number, name: string): void {
  if (typeof value !== 'number' || (Number.isInteger(value) && value >= 0 && value <= most)) return;
  throw new Error(`MQTT cannot carry the ${name} ${value}: it is a whole number from 0 to ${most}`);
}

/** Looks at each text in `value`, and at the names of its fields, which user properties send too. */
function checkTexts(value: unknown, name: string): void {
  if (Array.isArray(value)) return value.forEach((item) => checkTexts(item, name));
  if (isRecord(value)) return Object.entries(value).forEach((entry) => checkTexts(entry, name));
  if (typeof value !== 'string' && !isBytes(value)) return;
  if (Buffer.byteLength(value) > 0xffff) throw new Error(`${name} has at most 65535 bytes`);
  if (typeof value === 'string' && /[\0\p{Surrogate}]/u.test(value)) {
    throw new Error(`MQTT cannot carry ${shown(value)} in ${name}: its text has no zero byte and no lone surrogate`);
  }
}

/** mqtt-packet would cut these down to size, and send another packet than the test has written. */
function checkFields({ topic, properties, messageId, returnCode, reasonCode, granted }: Record<string, unknown>): void {
  checkTexts(topic, 'a topic');
  for (const [name, value] of Object.entries(properties ?? {})) {
    const isBinary = name === 'correlationData' || name === 'authenticationData';
    checkTexts(isBinary && typeof value === 'string' ? Buffer.from(value) : value, `the property ${name}`);
  }
  checkRange(messageId, 0xffff, 'messageId');
  checkRange(returnCode, 0xff, 'returnCode');
  checkRange(reasonCode, 0xff, 'reasonCode');
  for (const code of Array.isArray(granted) ? granted : []) checkRange(code, 0xff, 'granted code');
}

export function encode(packet: unknown, level: Level): Buffer {
  if (!isRecord(packet) || typeof packet.cmd !== 'string')
    throw new Error(`an MQTT reply is a packet, such as { cmd: 'publish', topic, payload }, not ${shown(packet)}`);
  const { cmd, payload = '', qos = 0 } = packet;
  if (cmd === 'publish' && typeof payload !== 'string' && !isBytes(payload))
    throw new Error(`a payload is text or bytes, not ${shown(payload)}`);
  if (cmd === 'publish' && ![0, 1, 2].includes(qos as number)) throw new Error(`qos is 0, 1 or 2, not ${shown(qos)}`);
  checkFields(packet);
  try {
    return generate({ ...packet, ...(isBytes(payload) && { payload: Buffer.from(payload) }) } as unknown as Packet, {
      protocolVersion: level,
    });
  } catch (error) {
    throw new Error(`MQTT cannot carry ${shown(packet)}: ${(error as Error).message}`, { cause: error });
  }
}
