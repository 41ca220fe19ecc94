import { toBuffer } from '../bytes';
import { defineFraming } from './framing';

const LF = 0x0a;
const CR = 0x0d;

/** Lines that end in LF or CRLF. It sends LF. */
export const lines = defineFraming<Buffer>({
  binary: true,
  decode(buffer, progress) {
    const at = buffer.indexOf(LF, progress.scanned);
    if (at !== -1) return { message: buffer.subarray(0, buffer[at - 1] === CR ? at - 1 : at), size: at + 1 };
    progress.scanned = buffer.length;
    return undefined;
  },
  encode: (message) => Buffer.concat([toBuffer(message, 'the line'), Buffer.of(LF)]),
});
