// WebSocket frames as bytes, by RFC 6455.
import { isUtf8 } from 'node:buffer';
import { type Input, NOTHING, type Reading, shown } from '../kit';

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10];
export const [PROTOCOL_ERROR, UNSUPPORTED_DATA, INVALID_DATA, TOO_BIG] = [1002, 1003, 1007, 1009];

const OPCODES = [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG];
const [LAST_BIT, COMPRESSED_BIT, RESERVED_BITS, MASKED_BIT] = [0x80, 0x40, 0x70, 0x80];
const LONGEST_CONTROL = 125;

export interface Frame {
  opcode: number;
  payload: Buffer;
  /** Set on a fragment that is not the last. */
  unfinished?: boolean;
  compressed?: boolean;
}

export interface FrameHeader extends Required<Omit<Frame, 'payload'>> {
  /** The offset of the frame. */
  start: number;
  length: number;
  mask?: Buffer;
}

function isCloseCode(code: unknown): code is number {
  if (typeof code !== 'number' || !Number.isInteger(code)) return false;
  return (code >= 1000 && code <= 1003) || (code >= 1007 && code <= 1014) || (code >= 3000 && code <= 4999);
}

/** With `masked`, as a client would send it; the mask is all zeros. */
export function writeFrame({ opcode, payload, unfinished, compressed }: Frame, masked = false): Buffer {
  const { length } = payload;
  if (opcode >= CLOSE && length > LONGEST_CONTROL)
    throw new Error(`a ping, a pong or a close holds at most ${LONGEST_CONTROL} bytes, not ${length}`);
  const extra = length <= LONGEST_CONTROL ? 0 : length <= 0xffff ? 2 : 8;
  const header = Buffer.alloc(2 + extra + (masked ? 4 : 0));
  header[0] = (unfinished ? 0 : LAST_BIT) | (compressed ? COMPRESSED_BIT : 0) | opcode;
  header[1] = (masked ? MASKED_BIT : 0) | (extra === 0 ? length : extra === 2 ? 126 : 127);
  if (extra === 2) header.writeUInt16BE(length, 2);
  if (extra === 8) header.writeBigUInt64BE(BigInt(length), 2);
  return Buffer.concat([header, payload]);
}

export function closePayload(code: unknown, reason: unknown = ''): Buffer {
  if (code === undefined && reason === '') return NOTHING;
  const status = code ?? 1000;
  if (!isCloseCode(status) || typeof reason !== 'string')
    throw new Error(`a close cannot carry the code ${shown(code)} and the reason ${shown(reason)}`);
  return Buffer.concat([Buffer.of(status >> 8, status & 0xff), Buffer.from(reason)]);
}

export function closeFrame(code: number): Buffer {
  return writeFrame({ opcode: CLOSE, payload: closePayload(code) });
}

/** Fails the test, and closes with `code`. */
export function reject(input: Input, wanted: string, code: number, offset?: number): never {
  return input.fail(wanted, offset, closeFrame(code));
}

/** A copy without the mask. `position` is where `data` starts in its frame's payload. */
export function applyMask(data: Buffer, mask: Buffer | undefined, position = 0): Buffer {
  const result = Buffer.from(data);
  if (!mask) return result;
  for (let at = 0; at < result.length; at++) result[at] = (result[at] ?? 0) ^ (mask[(position + at) & 3] ?? 0);
  return result;
}

/** The payloads of the frames that `bytes` start with. The last may be cut short. */
export function payloadsIn(bytes: Buffer, masked: boolean): Buffer {
  const payloads = [];
  let rest = bytes;
  while (rest.length > 2 && rest.readUInt8(1) >= MASKED_BIT === masked) {
    const short = rest.readUInt8(1) & 0x7f;
    const extra = short <= LONGEST_CONTROL ? 0 : short === 126 ? 2 : 8;
    const start = 2 + extra + (masked ? 4 : 0);
    if (rest.length < start) break;
    const length = extra === 0 ? short : extra === 2 ? rest.readUInt16BE(2) : Number(rest.readBigUInt64BE(2));
    const mask = masked ? rest.subarray(start - 4, start) : undefined;
    payloads.push(applyMask(rest.subarray(start, start + length), mask));
    rest = rest.subarray(start + length);
  }
  return Buffer.concat(payloads);
}

export function startsCompressed(bytes: Buffer): boolean {
  return ((bytes[0] ?? 0) & COMPRESSED_BIT) !== 0;
}

/** Reads one side's frames, and checks their order. */
export class FrameReader {
  /** Set once both sides have agreed on it. */
  allowsCompression = false;
  #midMessage = false;

  constructor(private readonly masked: boolean) {}

  *readHeader(input: Input): Reading<FrameHeader> {
    const start = input.offset;
    const first = yield* input.byte();
    const opcode = first & 0x0f;
    const unfinished = (first & LAST_BIT) === 0;
    this.#checkKind(input, opcode, first & RESERVED_BITS, unfinished);
    if (opcode < CLOSE) this.#midMessage = unfinished;

    const second = yield* input.byte();
    if (second >= MASKED_BIT !== this.masked)
      reject(input, this.masked ? 'a masked frame' : 'a frame with no mask', PROTOCOL_ERROR);
    let length = second & 0x7f;
    if (opcode >= CLOSE && length > LONGEST_CONTROL)
      reject(input, `a control frame of at most ${LONGEST_CONTROL} bytes`, PROTOCOL_ERROR);
    if (length === 126) length = (yield* input.bytes(2)).readUInt16BE();
    else if (length === 127) length = Number((yield* input.bytes(8)).readBigUInt64BE());
    if (!Number.isSafeInteger(length)) reject(input, `a length within maxLogBytes, not ${length}`, TOO_BIG);
    const mask = this.masked ? Buffer.from(yield* input.bytes(4)) : undefined;
    return { start, opcode, unfinished, compressed: (first & COMPRESSED_BIT) !== 0, length, mask };
  }

  *readPayload(input: Input, { start, opcode, length, mask }: FrameHeader): Reading<Buffer> {
    const payload = applyMask(yield* input.bytes(length), mask);
    if (opcode !== CLOSE || length === 0) return payload;
    if (length === 1 || !isCloseCode(payload.readUInt16BE()))
      reject(input, 'a valid close code', PROTOCOL_ERROR, start);
    if (!isUtf8(payload.subarray(2))) reject(input, 'text in UTF-8', INVALID_DATA, start);
    return payload;
  }

  #checkKind(input: Input, opcode: number, reservedBits: number, unfinished: boolean): void {
    const mayBeCompressed = this.allowsCompression && (opcode === TEXT || opcode === BINARY);
    const hasStrayBit = reservedBits !== 0 && !(mayBeCompressed && reservedBits === COMPRESSED_BIT);
    if (hasStrayBit || !OPCODES.includes(opcode))
      reject(input, 'a frame with a known opcode and no reserved bit', PROTOCOL_ERROR);
    if (opcode >= CLOSE) {
      if (unfinished) reject(input, 'a control frame in one piece', PROTOCOL_ERROR);
    } else if ((opcode === CONTINUATION) !== this.#midMessage) {
      reject(input, this.#midMessage ? 'the next fragment' : 'the start of a message', PROTOCOL_ERROR);
    }
  }
}
