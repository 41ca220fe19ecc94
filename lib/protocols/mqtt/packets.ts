// MQTT packets as bytes. mqtt-packet reads and writes them; this finds where each ends, and says where one is wrong.
import type * as Library from 'mqtt-packet';
import { type Input, isBytes, isRecord, type Reading, shown } from '../kit';
import type { MqttPacket } from './types';

export type Level = 3 | 4 | 5;

type Packet = Library.Packet;

const generate = require('mqtt-packet/generate') as typeof Library.generate;
// Its cache of every two-byte number takes longer to fill than most tests to run.
(require('mqtt-packet/writeToStream') as { cacheNumbers: boolean }).cacheNumbers = false;
// The parser brings a stream library of its own, which takes most of the time to load.
let parser: typeof Library.parser | undefined;

const CONNECT = 0x10;
const FLAGS = ['retain', 'qos', 'dup', 'topic', 'payload'];

export function* readPacket(input: Input, level: Level, mustBeConnect: boolean): Reading<MqttPacket> {
  const start = input.offset;
  const header = [yield* input.byte()];
  if (mustBeConnect ? header[0] !== CONNECT : header[0]! < CONNECT)
    input.fail(mustBeConnect ? 'a CONNECT packet' : 'the type of a packet');
  let length = 0;
  do {
    if (header.length === 5) input.fail('a length of at most four bytes');
    header.push(yield* input.byte());
    length += (header.at(-1)! & 0x7f) * 128 ** (header.length - 2);
  } while (header.at(-1)! & 0x80);
  const bytes = Buffer.concat([Buffer.from(header), yield* input.bytes(length)]);
  let parsed: Packet | undefined;
  parser ??= (require('mqtt-packet') as typeof Library).parser;
  try {
    parser({ protocolVersion: level })
      .on('packet', (packet) => (parsed ??= packet))
      .on('error', (error) => {
        throw error;
      })
      .parse(bytes);
  } catch (error) {
    input.fail(`a sound packet (${(error as Error).message})`, start);
  }
  if (!parsed) return input.fail('a sound packet', start);
  const { cmd } = parsed;
  const kept = Object.entries(parsed).filter(
    ([key, value]) => key !== 'length' && value !== undefined && (cmd === 'publish' || !FLAGS.includes(key)),
  );
  return Object.fromEntries(kept) as MqttPacket;
}

export function encode(packet: unknown, level: Level): Buffer {
  if (!isRecord(packet) || typeof packet.cmd !== 'string')
    throw new Error(`an MQTT reply is a packet, such as { cmd: 'publish', topic, payload }, not ${shown(packet)}`);
  const { cmd, payload = '', qos = 0 } = packet;
  if (cmd === 'publish' && typeof payload !== 'string' && !isBytes(payload))
    throw new Error(`a payload is text or bytes, not ${shown(payload)}`);
  if (cmd === 'publish' && ![0, 1, 2].includes(qos as number)) throw new Error(`qos is 0, 1 or 2, not ${shown(qos)}`);
  if (typeof packet.topic === 'string' && Buffer.byteLength(packet.topic) > 0xffff)
    throw new Error('a topic has at most 65535 bytes');
  try {
    return generate({ ...packet, ...(isBytes(payload) && { payload: Buffer.from(payload) }) } as unknown as Packet, {
      protocolVersion: level,
    });
  } catch (error) {
    throw new Error(`MQTT cannot carry ${shown(packet)}: ${(error as Error).message}`, { cause: error });
  }
}
