import type { Circus } from '@jest/types';
import { isReport } from '../../scope/failure';
import { type CallSite, errorAt } from '../../support/call-site';
import { show } from '../../support/text';
import { explainsItself, withAddition } from '../shared/errors';

/** Jest keeps an error alone, or paired with the place where its test or hook was declared. */
function unpair(entry: Circus.TestError): [thrown: unknown, declaredAt?: CallSite] {
  return Array.isArray(entry) ? (entry as [unknown, CallSite]) : [entry];
}

/** Adds the conversation to a failure that is not ours, unless the test's report shows one already. */
export function addPostmortem(test: Circus.TestEntry, postmortem: () => string): void {
  const addition =
    test.errors.length === 0 || test.errors.some((entry) => explainsItself(unpair(entry)[0])) ? '' : postmortem();
  if (!addition) return;
  const [thrown, declaredAt] = unpair(test.errors[0]);
  // Jest's own timeout is a bare string.
  test.errors[0] =
    typeof (thrown as Partial<Error> | undefined)?.message === 'string'
      ? withAddition(thrown as Error, addition)
      : errorAt(`thrown: ${typeof thrown === 'string' ? `"${thrown}"` : show(thrown)}\n\n${addition}`, declaredAt);
}

/** Jest judges `test.failing` when the body ends. A failure of ours that comes later is the expected one too. */
export function invertForFailingTest(test: Circus.TestEntry, lateErrors: unknown[]): void {
  const others = test.errors.filter((entry) => !isReport(unpair(entry)[0]));
  if (lateErrors.length === 0 && others.length === test.errors.length) return;
  test.errors = others.filter((entry) => unpair(entry)[0] !== test.asyncError);
}
