import { toBuffer } from '../../bytes/bytes';
import { encodeFrame, type Framing } from '../../bytes/framing/framing';
import { present } from '../../bytes/pattern';
import { tagOf } from '../../bytes/protocol/tagged';
import type { Scope } from '../../scope/scope';
import { copyValue } from '../../support/copy';
import { isThenable } from '../../support/realm';
import { count, messageOf } from '../../support/text';
import { usageError } from '../../support/usage';
import type { SendOptions } from '../../transport/delivery';
import type { Match } from '../dispatch/inbox';
import type { Composed } from './outbox';
import type { ReplySource, Unit } from '../script/steps';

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
  else if (tagOf(value) === 'routine') throw usageError('protocol.routine needs a server with a protocol');
  else composed = { data: encodeFrame(framing, value) };
  checkCuts(pacing, composed.data.length);
  return composed;
}

function rethrow(error: unknown): never {
  throw new Error(`the reply function threw: ${messageOf(error)}`, { cause: error });
}

/** The reply, as a promise only if the user's function is async. That runs as code of `scope`. */
export function composeReply(
  source: ReplySource,
  request: Match | undefined,
  encoding: Encoding,
  scope: Scope,
  connection: object,
): Composed | Promise<Composed> {
  const { unit, lineEnding } = encoding;
  if ('value' in source) {
    if (unit !== 'line') return encodeReply(source.value, encoding);
    // A stub sends the same line many times, so it is put together once.
    if (source.line?.lineEnding !== lineEnding)
      source.line = { lineEnding, data: withEnding(source.value as Buffer, lineEnding) };
    return encodeReply(source.line.data, encoding, 'bytes');
  }
  const encode = (value: unknown): Composed =>
    encodeReply(unit === 'frame' ? copyValue(value) : toBuffer(value, "the reply function's result"), encoding);
  let result: unknown;
  try {
    result = scope.run(() =>
      source.compute(request && present(request.message, request.unit), request?.groups, connection),
    );
  } catch (error) {
    rethrow(error);
  }
  return isThenable(result) ? Promise.resolve(result).then(encode, rethrow) : encode(result);
}
