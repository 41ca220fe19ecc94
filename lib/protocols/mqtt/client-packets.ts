// Reads a client's packets, and turns away those for which a broker closes the connection.
import { type Input, NOTHING, protocol, type Reading } from '../kit';
import { ConnectFault, checkConnect, checkPacket, type Level, TYPES } from './grammar';
import { Fault, Fields, LayoutFault, MALFORMED, PROTOCOL_ERROR } from './fields';
import type { History } from './history';
import { encode, parse, readFrame } from './packets';
import type { MqttPacket } from './types';

export const FROM_CLIENTS = Object.keys(TYPES);

/** mosquitto gives its reason for these packets, and closes in silence after any other. */
const EXPLAINED: number[] = [TYPES.publish, TYPES.subscribe, TYPES.unsubscribe];
const TLS_HANDSHAKE = 0x16;
/** These have the bit of QoS 1 in their first byte. */
const AT_QOS_1: number[] = [TYPES.pubrel, TYPES.subscribe, TYPES.unsubscribe];

function disconnect(reasonCode: number | undefined, level: Level | undefined): Buffer {
  return level === 5 && reasonCode !== undefined ? Buffer.from([TYPES.disconnect << 4, 1, reasonCode]) : NOTHING;
}

function answerTo(fault: Fault | undefined, type: number, level: Level | undefined): Buffer {
  if (fault instanceof ConnectFault && !level) return encode({ cmd: 'connack', returnCode: fault.code }, 4);
  return EXPLAINED.includes(type) ? disconnect(fault ? fault.code : MALFORMED, level) : NOTHING;
}

function faultOf(check: () => void): Fault | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    if (error instanceof Fault) return error;
    throw error;
  }
}

function isVersion31(body: Buffer, level: Level | undefined): boolean {
  return level ? level === 3 : body.toString('latin1', 2, 8) === 'MQIsdp';
}

/** Version 3.1 reserves no bits, and marks any packet that it sends again with DUP. mqtt-packet would refuse that. */
function clearUnusedBits(bytes: Buffer): void {
  const type = bytes.readUInt8(0) >> 4;
  if (type !== TYPES.publish) bytes[0] = (type << 4) | (AT_QOS_1.includes(type) ? 0x02 : 0);
}

/** mqtt-packet wants every field that the flags of a CONNECT announce, even in version 3.1. */
function correctFlags(body: Buffer): void {
  const afterNameAndLevel = 2 + body.readUInt16BE(0) + 1;
  body[afterNameAndLevel] = checkConnect(new Fields(body)).trueFlags;
}

function withAliasedTopic(packet: MqttPacket, history: History): MqttPacket {
  const alias = packet.properties?.topicAlias;
  return typeof alias === 'number' ? protocol.withExtras(packet, { aliasedTopic: history.topicOf(alias) }) : packet;
}

/** `level` is that of the client's CONNECT, once there has been one. */
export function* readClientPacket(input: Input, level: Level | undefined, history: History): Reading<MqttPacket> {
  const start = input.offset;
  const firstByte = yield* input.peek();
  const type = firstByte >> 4;
  if (!level && (type !== TYPES.connect || firstByte === TLS_HANDSHAKE)) input.fail('a CONNECT packet', start, NOTHING);
  if (type === 0) input.fail('the type of a packet', start, disconnect(PROTOCOL_ERROR, level));

  const { bytes, body } = yield* readFrame(input);
  if (isVersion31(body, level)) clearUnusedBits(bytes);
  if (!level && bytes[0] !== TYPES.connect << 4) input.fail('a CONNECT packet', start, NOTHING);
  const malformed = faultOf(() => checkPacket(firstByte, body, level ?? 4));
  if (type === TYPES.connect && !malformed) correctFlags(bytes.subarray(-body.length));
  const packet = parse(bytes, level ?? 4);
  if (typeof packet === 'string') input.fail(packet, start, answerTo(malformed, type, level));
  if (!FROM_CLIENTS.includes(packet.cmd) || (packet.cmd === 'connect' && level)) {
    input.fail(`a packet that a connected client may send, not ${packet.cmd}`, start, NOTHING);
  }

  const fault = malformed ?? faultOf(() => history.clientSaid(packet));
  if (!fault) return withAliasedTopic(packet, history);
  const answer = malformed ? answerTo(malformed, type, level) : disconnect(fault.code, level);
  if (fault instanceof LayoutFault) input.fail(`a sound packet (${fault.rule})`, start, answer);
  return input.refuse({ rule: fault.rule, message: packet, answer });
}
