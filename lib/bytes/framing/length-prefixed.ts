import { count } from '../../support/text';
import { boolean, integer, oneOf, options, usageError } from '../../support/usage';
import { type Bytes, toBuffer } from '../bytes';
import { builtInOf, defineFraming, type Framing } from './framing';

/** Where a length field stands, and what it counts. */
export interface LengthPrefixedOptions {
  /** The length field's size in bytes. Default 4. */
  size?: 1 | 2 | 3 | 4 | 8;
  /** Default `'big'`. */
  endian?: 'big' | 'little';
  /** How many bytes stand before the length field. Default 0. */
  offset?: number;
  /** The frame ends `length + adjust` bytes after the field. Default 0. */
  adjust?: number;
  /** Whether a message is the whole frame, and not only what follows the field. Default false. */
  keepHeader?: boolean;
}

const checkOptions = options({
  size: oneOf(1, 2, 3, 4, 8),
  endian: oneOf('big', 'little'),
  offset: integer(0),
  adjust: integer(-(2 ** 31), 2 ** 31),
  keepHeader: boolean,
});

/** The framing of a server that has been given none. */
export const DEFAULT_FRAMING = defineFraming({ ...builtInOf(lengthPrefixed())!, recipe: ['default'] });

/** Frames that state their length. With `offset` or `keepHeader`, send the whole frame: its length is filled in. */
export function lengthPrefixed(given?: LengthPrefixedOptions): Framing<Bytes> {
  checkOptions(given, 'framing.lengthPrefixed: options');
  const { size = 4, endian = 'big', offset = 0, adjust = 0, keepHeader = false } = given ?? {};
  const headerSize = offset + size;
  const big = endian === 'big';

  function readLength(buffer: Buffer): number | bigint {
    if (size === 8) return big ? buffer.readBigUInt64BE(offset) : buffer.readBigUInt64LE(offset);
    return big ? buffer.readUIntBE(offset, size) : buffer.readUIntLE(offset, size);
  }

  function writeLength(frame: Buffer, length: number): void {
    if (size === 8) frame[big ? 'writeBigUInt64BE' : 'writeBigUInt64LE'](BigInt(length), offset);
    else frame[big ? 'writeUIntBE' : 'writeUIntLE'](length, offset, size);
  }

  return defineFraming({
    binary: true,
    recipe: ['lengthPrefixed', { ...given }],
    decode(buffer, { limit }) {
      if (buffer.length < headerSize) return undefined;
      const length = readLength(buffer);
      const end = headerSize + Number(length) + adjust;
      if (end < headerSize) throw new Error(`its length field says ${length}, less than its header's ${-adjust} bytes`);
      if (end > limit) throw new Error(`its length field says ${length} bytes, past maxLogBytes (${limit})`);
      if (buffer.length < end) return undefined;
      return { message: buffer.subarray(keepHeader ? 0 : headerSize, end), size: end };
    },
    whyNever({ bytes, wildcards }) {
      const length = bytes.length - (keepHeader ? headerSize : 0) - adjust;
      if (length < 0 || length >= 256 ** size)
        return `a ${size}-byte length field cannot state its ${count(bytes.length, 'byte')}`;
      const statesLength =
        keepHeader && bytes.length >= headerSize && !wildcards?.subarray(offset, headerSize).includes(1);
      const stated = statesLength ? Number(readLength(bytes)) : length;
      return stated === length ? undefined : `its length field says ${stated}, where ${length} would be right`;
    },
    encode(message) {
      const bytes = toBuffer(message, 'the message');
      const frame = offset > 0 || keepHeader ? bytes : Buffer.concat([Buffer.alloc(size), bytes]);
      const length = frame.length - headerSize - adjust;
      const subject = `a message of ${count(bytes.length, 'byte')}`;
      if (frame.length < headerSize) {
        throw usageError(`${subject} is shorter than the header: this framing takes whole frames, header and all`);
      }
      if (length < 0) throw usageError(`${subject} is too short for adjust: ${adjust}`);
      if (length >= 256 ** size) {
        throw usageError(
          `${subject} is too long for a ${size}-byte length field, which holds up to ${256 ** size - 1}`,
        );
      }
      writeLength(frame, length);
      return frame;
    },
  });
}
