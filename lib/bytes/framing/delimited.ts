import { options, usageError } from '../../support/usage';
import { firstDifference } from '../byte-pattern';
import { type Bytes, NO_BYTES, refuseEmpty, toBuffer } from '../bytes';
import { defineFraming, type Framing } from './framing';

export interface DelimitedOptions {
  /** Bytes that open each frame, such as MLLP's `[0x0b]`. */
  start?: Bytes;
}

const checkOptions = options({ start: toBuffer });

/** Frames that close with the bytes `end`. */
export function delimited(end: Bytes, given?: DelimitedOptions): Framing<Bytes> {
  checkOptions(given, 'framing.delimited: options');
  const closing = refuseEmpty(toBuffer(end, 'framing.delimited: end'), 'framing.delimited: end');
  const opening = given?.start === undefined ? NO_BYTES : toBuffer(given.start, 'start');
  return defineFraming({
    binary: true,
    recipe: ['delimited', closing, { start: opening }],
    decode(buffer, progress) {
      if (firstDifference({ bytes: opening }, buffer) !== -1) {
        throw new Error(`it does not open with the start bytes, 0x${opening.toString('hex')}`);
      }
      const at = buffer.indexOf(closing, Math.max(opening.length, progress.scanned));
      if (at !== -1) return { message: buffer.subarray(opening.length, at), size: at + closing.length };
      progress.scanned = buffer.length - closing.length + 1;
      return undefined;
    },
    whyNever({ bytes, wildcards }) {
      const at = bytes.indexOf(closing);
      const isCertain = at !== -1 && !wildcards?.subarray(at, at + closing.length).includes(1);
      return isCertain
        ? `it holds the delimiter, 0x${closing.toString('hex')}, which is no part of a frame`
        : undefined;
    },
    encode(message) {
      const payload = toBuffer(message, 'the message');
      const frame = Buffer.concat([opening, payload, closing]);
      const at = frame.indexOf(closing, opening.length) - opening.length;
      if (at < payload.length) {
        throw usageError(`the message holds its own delimiter, 0x${closing.toString('hex')}, at offset ${at}`);
      }
      return frame;
    },
  });
}
