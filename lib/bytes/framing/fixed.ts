import { count } from '../../support/text';
import { integer, usageError } from '../../support/usage';
import { type Bytes, toBuffer } from '../bytes';
import { defineFraming, type Framing } from './framing';

/** Frames of `size` bytes each. */
export function fixed(size: number): Framing<Bytes> {
  integer(1)(size, 'framing.fixed: size');
  return defineFraming({
    binary: true,
    recipe: ['fixed', size],
    decode: (buffer) => (buffer.length < size ? undefined : { message: buffer.subarray(0, size), size }),
    whyNever: ({ bytes }) =>
      bytes.length === size ? undefined : `it has ${count(bytes.length, 'byte')}, and a frame has ${size}`,
    encode(message) {
      const frame = toBuffer(message, 'the message');
      if (frame.length === size) return frame;
      throw usageError(`the message has ${count(frame.length, 'byte')}, and a fixed frame has ${size}`);
    },
  });
}
