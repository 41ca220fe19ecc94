// The rules that a client's packet must keep, whatever came before it.
import { Fault, Fields, LayoutFault, MALFORMED, PROTOCOL_ERROR } from './fields';
import { checkProperties } from './properties';
import { checkFilter, checkSharing, checkTopic } from './topics';

export type Level = 3 | 4 | 5;

export const TYPES = {
  connect: 1,
  publish: 3,
  puback: 4,
  pubrec: 5,
  pubrel: 6,
  pubcomp: 7,
  subscribe: 8,
  unsubscribe: 10,
  pingreq: 12,
  disconnect: 14,
  auth: 15,
} as const;

const DUP = 0x08;
const NO_LOCAL = 0x04;
const BRIDGE = 0x80;
const CONNECT_FLAGS = { reserved: 0x01, clean: 0x02, will: 0x04, password: 0x40, username: 0x80 };
const RETURN_CODES = { badVersion: 1, badClientId: 2 };
const LEVELS: Record<string, number[]> = { MQIsdp: [3], MQTT: [4, 5] };

/** A fault that the broker answers with a CONNACK of version 3.1.1. */
export class ConnectFault extends Fault {}

function checkVersion(fields: Fields): number {
  const name = fields.binary("the protocol's name").toString();
  if (!Object.hasOwn(LEVELS, name)) throw new LayoutFault("the protocol's name is neither MQTT nor MQIsdp");
  const level = fields.integer(1, "the protocol's version") & ~BRIDGE;
  if (LEVELS[name]?.includes(level)) return level;
  throw new ConnectFault('the protocol must be MQIsdp at level 3, or MQTT at level 4 or 5', RETURN_CODES.badVersion);
}

function checkWill(fields: Fields, level: number): void {
  if (level === 5) checkProperties(fields, 'a will');
  checkTopic(fields.text("a will's topic"), "a will's topic");
  fields.binary("a will's payload");
}

/** `trueFlags` are its flags without those that version 3.1 lets mean nothing. */
export function checkConnect(fields: Fields): { hasSecret: boolean; trueFlags: number } {
  const level = checkVersion(fields);
  const flags = fields.integer(1, 'the flags');
  const has = (flag: keyof typeof CONNECT_FLAGS): boolean => (flags & CONNECT_FLAGS[flag]) !== 0;
  fields.integer(2, 'the keep-alive');
  const properties = level === 5 ? checkProperties(fields, 'CONNECT') : new Set();
  const clientId = fields.text('a client id');
  if (has('will')) checkWill(fields, level);
  // Version 3.1 lets the packet end before a user name or a password that its flags announce.
  const comes = (flag: 'username' | 'password'): boolean => has(flag) && !(level === 3 && fields.ended);
  const hasUser = comes('username');
  if (hasUser) fields.text('a user name');
  const hasPassword = comes('password');
  if (hasPassword) fields.binary('the password');
  fields.end();

  const willQos = (flags >> 3) & 3;
  if (willQos === 3) throw new Fault("a will's QoS must be 0, 1 or 2");
  if (level < 5 && hasPassword && !hasUser) {
    throw new Fault('before version 5, a password must come with a user name');
  }
  if (properties.has('authenticationData') && !properties.has('authenticationMethod')) {
    throw new Fault('authenticationData must come with an authenticationMethod');
  }
  if (clientId === '' && level === 3) {
    throw new ConnectFault('in version 3.1, a client id must not be empty', RETURN_CODES.badClientId);
  }
  if (clientId === '' && level === 4 && !has('clean')) {
    throw new ConnectFault('a session that is not clean must have a client id', RETURN_CODES.badClientId);
  }
  const unused = level === 3 ? CONNECT_FLAGS.reserved : 0;
  const logInFlags = (hasUser ? CONNECT_FLAGS.username : 0) | (hasPassword ? CONNECT_FLAGS.password : 0);
  return {
    hasSecret: hasPassword || properties.has('authenticationData'),
    trueFlags: (flags & ~(CONNECT_FLAGS.username | CONNECT_FLAGS.password | unused)) | logInFlags,
  };
}

function checkIdentifier(fields: Fields, code: number): void {
  if (fields.integer(2, 'the packet identifier') === 0) throw new Fault('a packet identifier must not be 0', code);
}

function checkPublish(fields: Fields, level: Level, flags: number): void {
  const qos = (flags >> 1) & 3;
  if (qos === 3) throw new Fault('a QoS must be 0, 1 or 2', MALFORMED);
  if (qos === 0 && flags & DUP) throw new Fault('a publish at QoS 0 must not set DUP', MALFORMED);
  const topic = fields.text('a topic name');
  if (qos > 0) checkIdentifier(fields, PROTOCOL_ERROR);
  const hasAlias = level === 5 && checkProperties(fields, 'PUBLISH').has('topicAlias');
  if (topic !== '' || !hasAlias) checkTopic(topic, 'a topic name');
}

function checkFilters(fields: Fields, level: Level, place: 'SUBSCRIBE' | 'UNSUBSCRIBE'): void {
  checkIdentifier(fields, MALFORMED);
  if (level === 5) checkProperties(fields, place);
  if (fields.ended) throw new Fault(`${place} must have at least one topic filter`, MALFORMED);
  while (!fields.ended) {
    const filter = fields.text('a topic filter');
    checkFilter(filter);
    if (place === 'UNSUBSCRIBE') continue;
    const options = fields.integer(1, "a subscription's options");
    if (level === 5) checkSharing(filter, (options & NO_LOCAL) !== 0);
  }
}

/** Version 5 lets these packets end before their reason code, or before their properties. */
function checkReason(fields: Fields, level: Level, place: 'an acknowledgement' | 'DISCONNECT' | 'AUTH'): void {
  if (level === 5 && !fields.ended) fields.integer(1, 'the reason code');
  if (level === 5 && !fields.ended) checkProperties(fields, place);
  fields.end();
}

/** Throws a `Fault`. Reserved bits and the values of reason codes are left to mqtt-packet. */
export function checkPacket(firstByte: number, body: Buffer, level: Level): void {
  const fields = new Fields(body, MALFORMED);
  switch (firstByte >> 4) {
    case TYPES.connect:
      return void checkConnect(fields);
    case TYPES.publish:
      return checkPublish(fields, level, firstByte & 0x0f);
    case TYPES.puback:
    case TYPES.pubrec:
    case TYPES.pubrel:
    case TYPES.pubcomp:
      checkIdentifier(fields, PROTOCOL_ERROR);
      return checkReason(fields, level, 'an acknowledgement');
    case TYPES.subscribe:
      return checkFilters(fields, level, 'SUBSCRIBE');
    case TYPES.unsubscribe:
      return checkFilters(fields, level, 'UNSUBSCRIBE');
    case TYPES.pingreq:
      return fields.end();
    case TYPES.disconnect:
      return checkReason(fields, level, 'DISCONNECT');
    case TYPES.auth:
      return checkReason(fields, level, 'AUTH');
  }
}
