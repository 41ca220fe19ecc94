import { isThenable } from '../../support/realm';
import { messageOf, show } from '../../support/text';
import { satisfying } from '../../support/usage';
import type { BytePattern } from '../byte-pattern';
import { type Bytes, toBuffer } from '../bytes';

/** One decoded frame, and how many bytes of the stream it took. */
export interface Decoded<Message = unknown> {
  /** What patterns, reply functions and `readFrame` get. */
  message: Message;
  /** The whole frame, with its header or delimiter. */
  size: number;
}

/** How a stream divides into messages. */
export interface Framing<Message = unknown> {
  /** Decodes the frame at the start of `buffer`, or gives `undefined` while it is incomplete. */
  decode(buffer: Buffer): Decoded<Message> | undefined;
  /** The bytes that carry `message`. */
  encode(message: Message): Bytes;
}

/** Kept between attempts at one frame. */
export interface Progress {
  /** Where a decoder may resume, so that it scans nothing twice. */
  scanned: number;
  /** A frame that announces more bytes than this is refused. */
  readonly limit: number;
}

export interface BuiltIn<Message = unknown> {
  decode(buffer: Buffer, progress: Progress): Decoded<Message> | undefined;
  encode(message: unknown): Buffer;
  /** Why no frame can decode to a message that fits `pattern`; nothing if one can. */
  whyNever?(pattern: BytePattern): string | undefined;
  /** Whether its messages are Buffers. */
  readonly binary: boolean;
  /** The call of `framing.…` that makes it again on another thread. */
  readonly recipe?: readonly [name: string, ...args: unknown[]];
}

// Registered, so that a second copy of this module knows the first one's framings.
const BUILT_IN = Symbol.for('jest-environment-tcp.framing');

export function defineFraming<Message>(builtIn: BuiltIn<Message>): Framing<Message> {
  const framing: Framing<Message> = {
    decode: (buffer) => builtIn.decode(buffer, { scanned: 0, limit: Number.MAX_SAFE_INTEGER }),
    encode: (message) => builtIn.encode(message),
  };
  // Not enumerable: `{ ...builtIn, decode }` is a framing of the user's own.
  return Object.defineProperty(framing, BUILT_IN, { value: builtIn });
}

export function builtInOf(framing: object): BuiltIn | undefined {
  return (framing as { [BUILT_IN]?: BuiltIn })[BUILT_IN];
}

export const checkFraming = satisfying('a framing: an object with the functions decode and encode', (value) => {
  const framing = value as Partial<Framing> | null | undefined;
  return typeof framing?.decode === 'function' && typeof framing.encode === 'function';
});

/** Throws if the bytes are no frame, or if a user's decoder breaks its contract. */
export function decodeFrame(framing: Framing, buffer: Buffer, progress: Progress): Decoded | undefined {
  const builtIn = builtInOf(framing);
  if (builtIn) return builtIn.decode(buffer, progress);
  let decoded;
  try {
    decoded = framing.decode(buffer);
  } catch (error) {
    throw new Error(`the decoder threw: ${messageOf(error)}`, { cause: error });
  }
  if (decoded === undefined || decoded === null) return undefined;
  if (isThenable(decoded)) {
    decoded.then(undefined, () => undefined);
    throw new Error('the decoder gave a promise, and it cannot be async');
  }
  if (decoded.size === 0) throw new Error('the decoder consumed nothing: it gave a size of 0');
  if (!Number.isInteger(decoded.size) || decoded.size < 0 || decoded.size > buffer.length) {
    const wanted = `{ message, size } with a size from 1 to ${buffer.length}, or undefined`;
    throw new Error(`the decoder must give ${wanted}, but gave ${show(decoded)}`);
  }
  return decoded;
}

export function encodeFrame(framing: Framing, message: unknown): Buffer {
  return builtInOf(framing)?.encode(message) ?? toBuffer(framing.encode(message), "the encoder's result");
}
