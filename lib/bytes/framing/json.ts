import { isUtf8 } from 'node:buffer';
import { realm } from '../../support/realm';
import { messageOf, printable } from '../../support/text';
import { wrongValue } from '../../support/usage';
import { toBuffer } from '../bytes';
import { checkFraming, decodeFrame, defineFraming, encodeFrame, type Framing } from './framing';
import { lines } from './lines';

/** Values, as JSON inside the frames of `inner`; by default one a line. */
export function json(inner?: Framing): Framing {
  if (inner !== undefined) checkFraming(inner, 'framing.json: inner');
  const carrier = inner ?? lines;
  return defineFraming<unknown>({
    binary: false,
    recipe: ['json', inner],
    decode(buffer, progress) {
      const frame = decodeFrame(carrier, buffer, progress);
      if (!frame) return undefined;
      const payload = Buffer.isBuffer(frame.message) ? frame.message : toBuffer(frame.message, 'the inner frame');
      if (!isUtf8(payload)) throw new Error('it is not JSON: it is not UTF-8');
      try {
        return { message: realm.JSON.parse(payload.toString()) as unknown, size: frame.size };
      } catch (error) {
        throw new Error(`it is not JSON: ${printable(messageOf(error))}`, { cause: error });
      }
    },
    encode(message) {
      const text = JSON.stringify(message) as string | undefined;
      if (text === undefined) throw wrongValue('the message', 'a value that JSON can hold', message);
      return encodeFrame(carrier, Buffer.from(text));
    },
  });
}
