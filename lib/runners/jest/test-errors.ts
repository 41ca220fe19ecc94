import type { Circus } from '@jest/types';
import { showsConversation } from '../../report/report';
import { isReport } from '../../scope/failure';
import { type CallSite, errorAt } from '../../support/call-site';
import { realm } from '../../support/realm';
import { show } from '../../support/text';

const FIRST_FRAME = /\n\s+at .*:\d+:\d+/;

/** Jest keeps an error alone, or paired with the place where its test or hook was declared. */
function unpair(entry: Circus.TestError): [thrown: unknown, declaredAt?: CallSite] {
  return Array.isArray(entry) ? (entry as [unknown, CallSite]) : [entry];
}

function withAddition(entry: Circus.TestError, addition: string): Circus.TestError {
  const [thrown, declaredAt] = unpair(entry);
  const { message, stack } = (thrown ?? {}) as Partial<Error>;
  if (typeof message !== 'string') {
    // Jest's own timeout is a bare string.
    return errorAt(`thrown: ${typeof thrown === 'string' ? `"${thrown}"` : show(thrown)}\n\n${addition}`, declaredAt);
  }
  // A copy, since one error may be thrown in many tests.
  const error = Object.assign(new realm.Error(), thrown as object, { message: `${message}\n\n${addition}` });
  for (const key of ['name', 'cause', 'errors'] as const) {
    if (key in (thrown as object))
      Object.defineProperty(error, key, { value: (thrown as Record<string, unknown>)[key] });
  }
  const text = typeof stack === 'string' && stack.includes(message) ? stack : `${message}\n${stack ?? ''}`;
  const afterMessage = text.indexOf(message) + message.length;
  const frames = text.slice(afterMessage).search(FIRST_FRAME);
  const at = frames === -1 ? text.length : afterMessage + frames;
  error.stack = `${text.slice(0, at).trimEnd()}\n\n${addition}${text.slice(at)}`;
  return error;
}

/** Adds the conversation to a failure that is not ours, unless the test's report shows one already. */
export function addPostmortem(test: Circus.TestEntry, postmortem: () => string): void {
  const isOurs = (entry: Circus.TestError): boolean => {
    const [thrown] = unpair(entry);
    return isReport(thrown) || showsConversation(String((thrown as Partial<Error> | undefined)?.message));
  };
  const addition = test.errors.length === 0 || test.errors.some(isOurs) ? '' : postmortem();
  if (addition) test.errors.splice(0, 1, withAddition(test.errors[0], addition));
}

/** Jest judges `test.failing` when the body ends. A failure of ours that comes later is the expected one too. */
export function invertForFailingTest(test: Circus.TestEntry, lateErrors: unknown[]): void {
  const others = test.errors.filter((entry) => !isReport(unpair(entry)[0]));
  if (lateErrors.length === 0 && others.length === test.errors.length) return;
  test.errors = others.filter((entry) => unpair(entry)[0] !== test.asyncError);
}
