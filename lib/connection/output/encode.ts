import { toBuffer } from '../../bytes/bytes';
import { encodeFrame, type Framing } from '../../bytes/framing/framing';
import { protocolOnlyName } from '../../bytes/protocol/tagged';
import { copyValue } from '../../support/copy';
import { count } from '../../support/text';
import { usageError } from '../../support/usage';
import type { SendOptions } from '../../transport/delivery';
import type { Composed } from './outbox';
import type { ConstantReply, Unit } from '../script/steps';

export interface Encoding {
  unit: Unit;
  framing: Framing;
  lineEnding: string;
  pacing: SendOptions | undefined;
  /** Under a protocol: makes the reply of a message, or of raw bytes. */
  speak?: (value: unknown, isRaw: boolean) => Composed;
}

function checkCuts(pacing: SendOptions | undefined, size: number): void {
  const outside = pacing?.splitAt?.find((offset) => offset >= size);
  if (outside === undefined) return;
  throw usageError(
    `splitAt ${outside} is past the data: the send has ${count(size, 'byte')}, and a cut falls between two`,
  );
}

function withEnding(line: Buffer, lineEnding: string): Buffer {
  return Buffer.concat([line, Buffer.from(lineEnding)]);
}

export function encodeReply(value: unknown, encoding: Encoding, unit = encoding.unit): Composed {
  const { framing, lineEnding, pacing, speak } = encoding;
  let composed;
  if (unit !== 'frame') {
    const data = unit === 'line' ? withEnding(value as Buffer, lineEnding) : (value as Buffer);
    composed = speak?.(data, true) ?? { data };
  } else if (speak) composed = speak(value, false);
  else if (protocolOnlyName(value)) throw usageError(`${protocolOnlyName(value)} needs a server with a protocol`);
  else composed = { data: encodeFrame(framing, value) };
  checkCuts(pacing, composed.data.length);
  return composed;
}

export function encodeConstant(reply: ConstantReply, encoding: Encoding): Composed {
  const { unit, lineEnding } = encoding;
  if (unit !== 'line') return encodeReply(reply.value, encoding);
  // A stub sends the same line many times, so it is put together once.
  if (reply.line?.lineEnding !== lineEnding)
    reply.line = { lineEnding, data: withEnding(reply.value as Buffer, lineEnding) };
  return encodeReply(reply.line.data, encoding, 'bytes');
}

/** Encodes what a reply function has returned. It returns a promise only if that function did. */
export function encodeResult(result: unknown, encoding: Encoding): Composed | Promise<Composed> {
  if (result instanceof Promise) return result.then((value) => encodeResult(value, encoding));
  const value = encoding.unit === 'frame' ? copyValue(result) : toBuffer(result, "the reply function's result");
  return encodeReply(value, encoding);
}
