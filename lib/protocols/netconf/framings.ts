// The two framings of RFC 6242.
import { toBuffer } from '../../bytes/bytes';
import { delimited } from '../../bytes/framing/delimited';
import { decodeFrame, defineFraming, encodeFrame } from '../../bytes/framing/framing';
import { excerpt } from '../../conversation/notation';

const LARGEST_MESSAGE = 16 * 1024 * 1024;
export const TOO_BIG = `the message is longer than the limit of ${LARGEST_MESSAGE} bytes`;

const END_MARK = ']]>]]>';
const LONGEST_HEADER = '\n#4294967295\n'.length;
const HEADER = /^\n#(#|[1-9]\d{0,9})\n/;
const START_OF_HEADER = /^(\n(#(#|[1-9]\d{0,9})?)?)?$/;

const untilEndMark = delimited(END_MARK);

/** For hellos, and for all of base 1.0. */
export const endOfMessage = defineFraming<unknown>({
  binary: true,
  decode(buffer, progress) {
    const frame = decodeFrame(untilEndMark, buffer, progress);
    if ((frame?.size ?? buffer.length) > LARGEST_MESSAGE + END_MARK.length) throw new Error(TOO_BIG);
    return frame;
  },
  encode: (message) => encodeFrame(untilEndMark, message),
});

/** The chunk whose header is at `at`. The mark after the last chunk counts as an empty one. */
function chunkAt(buffer: Buffer, at: number): { from: number; to: number } | undefined {
  const text = buffer.toString('latin1', at, at + LONGEST_HEADER);
  const [header, size] = HEADER.exec(text) ?? [];
  if (!header && START_OF_HEADER.test(text)) return undefined;
  if (!header || (size === '#' && at === 0) || Number(size) >= 2 ** 32) {
    throw new Error(`${excerpt({ bytes: buffer.subarray(at, at + LONGEST_HEADER) })} is not a chunk header`);
  }
  const from = at + header.length;
  return { from, to: size === '#' ? from : from + Number(size) };
}

function joinChunks(buffer: Buffer, size: number): Buffer {
  const message = Buffer.allocUnsafe(size);
  let filled = 0;
  for (let chunk = chunkAt(buffer, 0)!; chunk.to > chunk.from; chunk = chunkAt(buffer, chunk.to)!) {
    filled += buffer.copy(message, filled, chunk.from, chunk.to);
  }
  return message.subarray(0, filled);
}

/** For base 1.1. */
export const chunked = defineFraming<unknown>({
  binary: true,
  decode(buffer, progress) {
    for (let chunk; (chunk = chunkAt(buffer, progress.scanned)); progress.scanned = chunk.to) {
      if (chunk.to === chunk.from) return { message: joinChunks(buffer, chunk.to), size: chunk.to };
      if (chunk.to > LARGEST_MESSAGE + LONGEST_HEADER) throw new Error(TOO_BIG);
      if (chunk.to > buffer.length) break;
    }
    return undefined;
  },
  encode(message) {
    const payload = toBuffer(message, 'the message');
    return Buffer.concat([Buffer.from(`\n#${payload.length}\n`), payload, Buffer.from('\n##\n')]);
  },
});
