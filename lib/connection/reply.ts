import { toBuffer } from '../bytes/bytes';
import { encodeFrame, type Framing } from '../bytes/framing/framing';
import { present } from '../bytes/pattern';
import type { Scope } from '../scope/scope';
import { isThenable } from '../support/realm';
import { count, messageOf } from '../support/text';
import { usageError } from '../support/usage';
import type { Match } from './inbox';
import type { ConstantReply, ReplySource, SendOptions, Unit } from './steps';

export interface Encoding {
  unit: Unit;
  framing: Framing;
  lineEnding: string;
  pacing: SendOptions | undefined;
}

function checkCuts(pacing: SendOptions | undefined, size: number): void {
  const outside = pacing?.splitAt?.find((offset) => offset >= size);
  if (outside === undefined) return;
  throw usageError(
    `splitAt ${outside} is past the data: the send has ${count(size, 'byte')}, and a cut falls between two`,
  );
}

export function encodeReply(value: unknown, { unit, framing, lineEnding, pacing }: Encoding): Buffer {
  let data = unit === 'frame' ? encodeFrame(framing, value) : (value as Buffer);
  if (unit === 'line') data = Buffer.concat([data, Buffer.from(lineEnding)]);
  checkCuts(pacing, data.length);
  return data;
}

/** A stub sends the same line many times, so it is put together once. */
function encodeConstant(source: ConstantReply, encoding: Encoding): Buffer {
  if (encoding.unit !== 'line') return encodeReply(source.value, encoding);
  const { lineEnding } = encoding;
  if (source.line?.lineEnding !== lineEnding) source.line = { lineEnding, data: encodeReply(source.value, encoding) };
  return source.line.data;
}

function rethrow(error: unknown): never {
  throw new Error(`the reply function threw: ${messageOf(error)}`, { cause: error });
}

/** The bytes to send, as a promise only if the user's function is async. It runs as code of `scope`. */
export function makeReply(
  source: ReplySource,
  request: Match | undefined,
  encoding: Encoding,
  scope: Scope,
): Buffer | Promise<Buffer> {
  if ('value' in source) return encodeConstant(source, encoding);
  const encode = (value: unknown): Buffer =>
    encodeReply(encoding.unit === 'frame' ? value : toBuffer(value, "the reply function's result"), encoding);
  let result: unknown;
  try {
    result = scope.run(() => source.compute(request && present(request.message, request.unit), request?.groups));
  } catch (error) {
    rethrow(error);
  }
  return isThenable(result) ? Promise.resolve(result).then(encode, rethrow) : encode(result);
}
