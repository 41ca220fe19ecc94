import type { BytePattern } from '../bytes/byte-pattern';
import type { ConnectionRecord } from '../conversation/log';
import { isText } from '../conversation/notation';
import { differenceOffset } from './compare';

const [LF, CR] = [0x0a, 0x0d];
const STALL_WORTH_A_HINT = 200;

/** Whether the bytes start like a TLS handshake record. */
function looksLikeTls(bytes: Buffer): boolean {
  return bytes[0] === 0x16 && (bytes[1] ?? 3) === 3;
}

/** Whether the bytes start with a TLS client's first message. */
export function isTlsHello(bytes: Buffer): boolean {
  return looksLikeTls(bytes) && bytes[5] === 1;
}

export function lineEndingHint(expected: BytePattern, received: Buffer, who = 'step'): string | undefined {
  const at = differenceOffset(expected, received);
  if (received[at] === LF && expected.bytes[at] === CR && expected.bytes[at + 1] === LF) {
    return `the client ends its line with LF, and the ${who} expects CRLF.`;
  }
  if (expected.bytes[at] === LF && received[at] === CR && (received[at + 1] ?? LF) === LF) {
    return `the client ends its line with CRLF, and the ${who} expects LF.`;
  }
  return undefined;
}

export function tlsHelloHint(record: ConnectionRecord, offset = 0): string | undefined {
  const starts = [0, offset].map((from) => record.received.slice(from, from + 6));
  if (record.tls || !starts.some(isTlsHello)) return undefined;
  return 'the client sent a TLS hello to a server that speaks plain text. Use configure({ tls: true }) or startTls().';
}

export function textAsFrameHint(bytes: Buffer): string | undefined {
  if (bytes.length < 4 || !isText({ bytes: bytes.subarray(0, 4) })) return undefined;
  return 'these bytes are text, and the default framing is a 4-byte length. Read lines, or set another framing.';
}

export function stallHint(longestStall: number, timeout = Infinity): string | undefined {
  if (longestStall === 0 || longestStall < Math.min(STALL_WORTH_A_HINT, timeout)) return undefined;
  return (
    `the event loop was blocked for ${Math.round(longestStall)} ms, and the server cannot answer meanwhile. ` +
    'For a client that blocks, use createTcpServer({ worker: true }).'
  );
}
