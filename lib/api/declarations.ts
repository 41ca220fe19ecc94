// Turns what a user has written into the data of steps and stubs, and refuses what could never work.
import { toBytePattern } from '../bytes/byte-pattern';
import { refuseEmpty, toBuffer } from '../bytes/bytes';
import { builtInOf } from '../bytes/framing/framing';
import { type Pattern, toPattern } from '../bytes/pattern';
import { literalFor } from '../bytes/protocol/match';
import { checkReply } from '../bytes/protocol/replies';
import { protocolOnlyName } from '../bytes/protocol/tagged';
import type { ConnectionHandle } from '../connection/handle';
import { encodeReply } from '../connection/output/encode';
import type { Settings } from '../connection/settings';
import type { ReplySource, Unit, Wanted } from '../connection/script/steps';
import { copyValue } from '../support/copy';
import { isThenable } from '../support/realm';
import { remembering } from '../support/remember';
import { messageOf } from '../support/text';
import { boolean, integer, listOf, milliseconds, usageError, wrongValue } from '../support/usage';
import type { SendOptions as Pacing } from '../transport/delivery';

/** A value, or a function of the last message that was matched on the connection. It may be async. */
export type ReplyOn<Connection, Value, Message> =
  ((message: Message, match: RegExpMatchArray, connection: Connection) => Value | PromiseLike<Value>) | Value;

/** How one send goes out. */
export interface SendOptions extends Pacing {
  /** Under TLS, puts it on the wire unencrypted. */
  raw?: boolean;
}

/** What a step or a stub will run under, for the errors that can be raised where it is declared. */
export interface Plan {
  readonly settings: Settings;
  /** The public object for a connection. */
  expose(connection: ConnectionHandle): object;
}

export const SEND_CHECKS = { chunkSize: integer(1), splitAt: listOf(integer(1)), interval: milliseconds, raw: boolean };

function atUsersLine(name: string, check: () => unknown): void {
  try {
    check();
  } catch (error) {
    throw usageError(`${name}: ${messageOf(error)}`);
  }
}

/** An array is a value to JSON, and must be bytes to the other built-in framings. */
export function checkByteList(value: unknown, { settings }: Plan, name: string): void {
  if (Array.isArray(value) && !settings.protocol && builtInOf(settings.framing)?.binary) toBuffer(value, name);
}

const wantedLine = remembering((text, method: string): Wanted => ({
  unit: 'line',
  pattern: toPattern(text, 'line', `${method}: pattern`),
}));
const textReply = remembering((text): ReplySource => ({ value: Buffer.from(text), line: undefined }));

export function toWanted(value: unknown, unit: Unit, method: string, plan: () => Plan): Wanted {
  if (unit === 'line' && typeof value === 'string') return wantedLine(value, method);
  if (unit === 'bytes') {
    const pattern = toBytePattern(value, `${method}: bytes`);
    refuseEmpty(pattern.bytes, `${method}: bytes`);
    return { unit, pattern };
  }
  const pattern = toPattern(value, unit, `${method}: pattern`);
  const protocol = unit === 'frame' ? plan().settings.protocol : undefined;
  if (protocol && pattern.kind === 'literal') atUsersLine(`${method}: pattern`, () => literalFor(pattern, protocol));
  return { unit, pattern };
}

/** The pattern of `expectConnect({ sending })`. */
export function toFirstMessage(value: unknown, { protocol }: Settings): Pattern {
  const name = 'expectConnect: options.sending';
  if (!protocol) throw usageError(`${name} needs a server with a protocol, which says what a message is`);
  const pattern = toPattern(value, 'frame', name);
  if (pattern.kind === 'literal') atUsersLine(name, () => literalFor(pattern, protocol));
  return pattern;
}

export function toReplySource(reply: unknown, unit: Unit, name: string, plan: () => Plan): ReplySource {
  if (typeof reply === 'function') {
    const { expose } = plan();
    return {
      compute: (message, match, connection) =>
        (reply as (...args: unknown[]) => unknown)(message, match, expose(connection as ConnectionHandle)),
    };
  }
  if (unit !== 'frame' && protocolOnlyName(reply))
    throw usageError(`${name}: ${protocolOnlyName(reply)} is a reply for onFrame() and sendFrame(), under a protocol`);
  if (unit !== 'frame') return typeof reply === 'string' ? textReply(reply) : { value: toBuffer(reply, name) };
  if (reply === undefined || isThenable(reply)) throw wrongValue(name, 'a message or a function', reply);
  const { protocol } = plan().settings;
  if (protocol) atUsersLine(name, () => checkReply(reply, protocol));
  return { value: reply instanceof Uint8Array ? toBuffer(reply, name) : copyValue(reply) };
}

/** `sizeIsKnown` says whether the reply can be encoded now, to see that the cuts fall inside it. */
export function toPacing(
  given: SendOptions,
  reply: ReplySource,
  unit: Unit,
  { settings }: Plan,
  sizeIsKnown: boolean,
): Pacing | undefined {
  const { chunkSize, splitAt, interval } = given;
  if (!chunkSize && !splitAt && !interval) return undefined;
  if (!chunkSize && !splitAt && !settings.delivery?.chunkSize) {
    throw usageError('interval is the time between pieces, and there is only one. Add chunkSize or splitAt');
  }
  const pacing = { chunkSize, splitAt: splitAt && [...splitAt], interval };
  if (splitAt && sizeIsKnown && 'value' in reply) encodeReply(reply.value, { ...settings, unit, pacing });
  return pacing;
}
