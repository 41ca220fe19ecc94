import { type Bytes, toBuffer } from '../bytes/bytes';
import type { FrameValue } from '../bytes/pattern';
import type { ReplySource, SendOptions, Unit } from '../connection/steps';
import { integer, listOf, milliseconds, wrongValue } from '../support/usage';

/** A value, or a function of the last message that was matched on the connection. It may be async. */
export type Reply<Value = Bytes, Message = Buffer> =
  ((message: Message, match: RegExpMatchArray) => Value | PromiseLike<Value>) | Value;

/** A reply that the connection's framing encodes. */
export type FrameReply<Message = Buffer> = Reply<FrameValue, Message>;

export const PACING_CHECKS = { chunkSize: integer(1), splitAt: listOf(integer(1)), interval: milliseconds };

export function toReplySource(reply: unknown, unit: Unit, name: string): ReplySource {
  if (typeof reply === 'function') return { compute: reply as (message: unknown) => unknown };
  if (unit !== 'frame') return { value: toBuffer(reply, name) };
  if (reply === undefined) throw wrongValue(name, 'a message or a function', reply);
  return { value: reply instanceof Uint8Array ? toBuffer(reply, name) : reply };
}

export function toPacing({ chunkSize, splitAt, interval }: SendOptions = {}): SendOptions | undefined {
  return chunkSize || splitAt ? { chunkSize, splitAt: splitAt && [...splitAt], interval } : undefined;
}
