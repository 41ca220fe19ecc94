// Node measures a stream's buffers in characters where they hold strings. These give bytes.
import type { Socket } from 'node:net';

/** What Node has on a socket, and does not document. */
interface Internals {
  readableBuffer?: Iterable<string | Buffer | null>;
  writableBuffer?: { chunk: string | Buffer; encoding: BufferEncoding }[];
  _readableState?: { decoder?: { lastTotal: number; lastNeed: number } | null };
  _handle?: { reading?: boolean } | null;
}

const REPLACEMENT = '\uFFFD';

function bytesBehind(chunk: string | Buffer, encoding: BufferEncoding): number {
  // A replacement character stands for at least one byte that was not UTF-8.
  const isUtf8 = typeof chunk === 'string' && encoding === 'utf8';
  return Buffer.byteLength(isUtf8 ? chunk.replaceAll(REPLACEMENT, '?') : chunk, encoding);
}

/** What has come from the kernel, and the socket's owner has yet to take. */
function bufferedBytes(socket: Socket): number {
  const { readableEncoding: encoding, readableLength } = socket;
  if (!encoding || readableLength === 0) return readableLength;
  const { readableBuffer, _readableState: state } = socket as Internals;
  if (!readableBuffer) return readableLength;
  // The decoder holds the start of a character until the rest of it comes.
  let bytes = state?.decoder ? state.decoder.lastTotal - state.decoder.lastNeed : 0;
  for (const chunk of readableBuffer) bytes += bytesBehind(chunk ?? '', encoding);
  return bytes;
}

/** What the socket's owner has taken from it. */
export function consumedBytes(socket: Socket): number {
  return socket.bytesRead - bufferedBytes(socket);
}

/** What the socket's owner has written, and is not holding back with `cork()`. */
export function releasedBytes(socket: Socket): number {
  let bytes = socket.bytesWritten;
  if (socket.writableCorked === 0) return bytes;
  for (const { chunk, encoding } of (socket as Internals).writableBuffer ?? []) {
    bytes -= Buffer.byteLength(chunk, encoding);
  }
  return bytes;
}

/** Whether the socket takes no more from the kernel until its owner goes on. */
export function hasStoppedReading(socket: Socket): boolean {
  if (socket.isPaused() && socket.listenerCount('readable') === 0) return true;
  if (socket.readableLength >= socket.readableHighWaterMark) return true;
  // An `onread` callback stops the socket by returning false, which leaves no public sign.
  return socket.bytesRead > 0 && (socket as Internals)._handle?.reading === false;
}
