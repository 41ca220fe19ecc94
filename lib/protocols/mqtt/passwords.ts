// Where a client's secrets stand: the password of CONNECT, and the authentication data of CONNECT and AUTH.
import { isRecord } from '../kit';
import { Fields } from './fields';
import { checkConnect, TYPES } from './grammar';
import type { MqttPacket } from './types';

const PROTOCOL_NAMES = ['\0\x04MQTT', '\0\x06MQIsdp'];
/** The version, the flags and the keep-alive. */
const AFTER_NAME = 4;

export function mask(packet: MqttPacket, hide: () => never): MqttPacket {
  const { password, properties } = packet;
  const masked = password === undefined ? packet : { ...packet, password: hide() };
  if (!isRecord(properties) || properties.authenticationData === undefined) return masked;
  return { ...masked, properties: { ...properties, authenticationData: hide() } };
}

/** The body of the packet that starts at `start`. It may end past the bytes that have come. */
function bodyAt(bytes: Buffer, start: number): { from: number; to: number } {
  let from = start + 1;
  let length = 0;
  for (const byte of bytes.subarray(from, from + 4)) {
    length += (byte & 0x7f) * 128 ** (from - start - 1);
    from++;
    if (byte < 0x80) break;
  }
  return { from, to: from + length };
}

function isConnectWithoutSecrets(body: Buffer): boolean {
  try {
    return !checkConnect(new Fields(body)).hasSecret;
  } catch {
    return false;
  }
}

/** Where the fields that may be secret begin, after the first name of the protocol in `bytes`. */
function afterProtocolName(bytes: Buffer): number | undefined {
  const name = PROTOCOL_NAMES.find((candidate) => bytes.includes(candidate));
  return name === undefined ? undefined : bytes.indexOf(name) + name.length + AFTER_NAME;
}

/** Lengths and flags cannot be trusted in these bytes, so all is hidden from the first place where a secret may be. */
export function passwordsIn(bytes: Buffer): [from: number, to: number][] {
  let searchFrom = 0;
  let firstSecret = Infinity;
  for (let start = 0; start < bytes.length && firstSecret === Infinity;) {
    const firstByte = bytes.readUInt8(start);
    const { from, to } = bodyAt(bytes, start);
    const body = bytes.subarray(from, to);
    const isConnect = firstByte === TYPES.connect << 4;
    if (firstByte >> 4 === TYPES.auth) firstSecret = from;
    else if (isConnect && !isConnectWithoutSecrets(body))
      firstSecret = from + (afterProtocolName(body.subarray(0, 8)) ?? 0);
    else if (isConnect && start === searchFrom) searchFrom = to;
    start = to;
  }
  // After a wrong length or first byte, only its name gives a CONNECT away.
  const named = afterProtocolName(bytes.subarray(searchFrom));
  if (named !== undefined) firstSecret = Math.min(firstSecret, searchFrom + named);
  return firstSecret < bytes.length ? [[firstSecret, bytes.length]] : [];
}
