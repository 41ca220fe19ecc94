import { showsConversation } from '../../report/report';
import { isReport } from '../../scope/failure';
import { realm } from '../../support/realm';
import { messageOf } from '../../support/text';

const FIRST_FRAME = /\n\s+at .*:\d+:\d+/;

/** Whether it is one of our reports, which need no postmortem. */
export function explainsItself(thrown: unknown): boolean {
  return isReport(thrown) || showsConversation(String((thrown as Partial<Error> | undefined)?.message));
}

/** The stack with `addition` between the message and the frames. */
export function stackWith(message: string, stack: unknown, addition: string): string {
  const text =
    typeof stack === 'string' && stack.includes(message)
      ? stack
      : `${message}\n${typeof stack === 'string' ? stack : ''}`;
  const afterMessage = text.indexOf(message) + message.length;
  const frames = text.slice(afterMessage).search(FIRST_FRAME);
  const at = frames === -1 ? text.length : afterMessage + frames;
  return `${text.slice(0, at).trimEnd()}\n\n${addition}${text.slice(at)}`;
}

/** A copy, since one error may be thrown in many tests. */
export function withAddition(thrown: Error, addition: string): Error {
  const error = Object.assign(new realm.Error(), thrown, { message: `${thrown.message}\n\n${addition}` });
  for (const key of ['name', 'cause', 'errors'] as const) {
    if (key in thrown)
      Object.defineProperty(error, key, {
        value: (thrown as unknown as Record<string, unknown>)[key],
        configurable: true,
        writable: true,
      });
  }
  error.stack = stackWith(thrown.message, thrown.stack, addition);
  return error;
}

/** The first error, with the messages of the others. */
export function combine([first, ...others]: unknown[]): unknown {
  if (others.length === 0) return first;
  const addition = others.map((other) => `Also: ${messageOf(other)}`).join('\n\n');
  return withAddition(first instanceof Error ? first : new Error(messageOf(first)), addition);
}
