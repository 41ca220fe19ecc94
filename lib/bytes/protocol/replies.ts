// What a protocol makes of a test's reply, which may be several messages.
import type { DefinedProtocol } from './definition';
import { type Many, tagOf } from './tagged';

export function messagesOf(reply: unknown): readonly unknown[] {
  return tagOf(reply) === 'protocol.many'
    ? (reply as Many<unknown>).value.flatMap((inner) => messagesOf(inner))
    : [reply];
}

/** Throws if the protocol cannot carry it. */
export function checkReply(reply: unknown, { definition }: DefinedProtocol): void {
  for (const message of messagesOf(reply)) if (tagOf(message) !== 'routine') definition.check?.(message);
}

/** Whether it answers no request. */
export function isPush(reply: unknown, { definition }: DefinedProtocol): boolean {
  if (!definition.isPush) return false;
  return messagesOf(reply).every((message) => tagOf(message) !== 'routine' && definition.isPush?.(message));
}

/** Whether it goes to a request, and leaves that open. */
export function isInterim(reply: unknown, { definition }: DefinedProtocol): boolean {
  if (!definition.isInterim) return false;
  return messagesOf(reply).every((message) => tagOf(message) !== 'routine' && definition.isInterim?.(message));
}
