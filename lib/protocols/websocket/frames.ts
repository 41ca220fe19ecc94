// WebSocket frames as bytes, by RFC 6455.
import { isUtf8 } from 'node:buffer';
import { type Input, NOTHING, type Reading, shown } from '../kit';

export const [CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG] = [0, 1, 2, 8, 9, 10];

const LONGEST_CONTROL = 125;

export interface Frame {
  opcode: number;
  payload: Buffer;
}

function isCloseCode(code: unknown): code is number {
  return (
    Number.isInteger(code) &&
    [
      [1000, 1003],
      [1007, 1014],
      [3000, 4999],
    ].some(([from, to]) => (code as number) >= from! && (code as number) <= to!)
  );
}

/** With `masked`, as a client would send it; the mask is all zeros. */
export function writeFrame({ opcode, payload }: Frame, masked = false): Buffer {
  const { length } = payload;
  if (opcode >= CLOSE && length > LONGEST_CONTROL)
    throw new Error(`a ping, a pong or a close holds at most ${LONGEST_CONTROL} bytes, not ${length}`);
  const extra = length <= LONGEST_CONTROL ? 0 : length <= 0xffff ? 2 : 8;
  const header = Buffer.alloc(2 + extra + (masked ? 4 : 0));
  header[0] = 0x80 | opcode;
  header[1] = (masked ? 0x80 : 0) | (extra === 0 ? length : extra === 2 ? 126 : 127);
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

function applyMask(data: Buffer, mask: Buffer): Buffer {
  const result = Buffer.from(data);
  for (let at = 0; at < result.length; at++) result[at]! ^= mask[at & 3]!;
  return result;
}

/** The payloads of the masked frames that `bytes` start with. The last may be cut short. */
export function unmaskFrames(bytes: Buffer): Buffer {
  const payloads = [];
  let rest = bytes;
  while (rest.length > 2 && rest.readUInt8(1) >= 0x80) {
    const short = rest.readUInt8(1) & 0x7f;
    const extra = short <= LONGEST_CONTROL ? 0 : short === 126 ? 2 : 8;
    const start = 2 + extra + 4;
    if (rest.length < start) break;
    const length = extra === 0 ? short : extra === 2 ? rest.readUInt16BE(2) : Number(rest.readBigUInt64BE(2));
    payloads.push(applyMask(rest.subarray(start, start + length), rest.subarray(start - 4, start)));
    rest = rest.subarray(start + length);
  }
  return Buffer.concat(payloads);
}

/** Reads one side's frames, and joins the fragments of a message. */
export class FrameReader {
  #fragments?: { opcode: number; parts: Buffer[] };

  constructor(private readonly masked: boolean) {}

  /** None for a fragment that is not the last. */
  *read(input: Input): Reading<(Frame & { joined: boolean }) | undefined> {
    const start = input.offset;
    const first = yield* input.byte();
    const [last, opcode] = [first >= 0x80, first & 0x0f];
    const control = opcode >= CLOSE;
    if (first & 0x70 || ![CONTINUATION, TEXT, BINARY, CLOSE, PING, PONG].includes(opcode))
      input.fail('a frame with a known opcode and no reserved bit');
    if (control ? !last : (opcode === CONTINUATION) !== (this.#fragments !== undefined)) {
      input.fail(
        control ? 'a control frame in one piece' : this.#fragments ? 'the next fragment' : 'the start of a message',
      );
    }
    const second = yield* input.byte();
    if (second >= 0x80 !== this.masked) input.fail(this.masked ? 'a masked frame' : 'a frame with no mask');
    let length = second & 0x7f;
    if (control && length > LONGEST_CONTROL) input.fail(`a control frame of at most ${LONGEST_CONTROL} bytes`);
    if (length > LONGEST_CONTROL)
      length =
        length === 126 ? (yield* input.bytes(2)).readUInt16BE() : Number((yield* input.bytes(8)).readBigUInt64BE());
    const bytes = yield* input.bytes(length + (this.masked ? 4 : 0));
    const payload = this.masked ? applyMask(bytes.subarray(4), bytes) : Buffer.from(bytes);

    let frame = { opcode, payload, joined: false };
    if (!control && (!last || this.#fragments)) {
      const fragments = (this.#fragments ??= { opcode, parts: [] });
      fragments.parts.push(payload);
      if (!last) return undefined;
      this.#fragments = undefined;
      frame = { opcode: fragments.opcode, payload: Buffer.concat(fragments.parts), joined: true };
    }
    if (opcode === CLOSE && length > 0 && (length === 1 || !isCloseCode(payload.readUInt16BE())))
      input.fail('a valid close code', start);
    if ((frame.opcode === TEXT || opcode === CLOSE) && !isUtf8(frame.payload.subarray(opcode === CLOSE ? 2 : 0)))
      input.fail('text in UTF-8', start);
    return frame;
  }
}
