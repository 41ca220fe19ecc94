import type { Circus } from '@jest/types';
import { blamedSite, isReport } from '../../scope/failure';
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

/**
 * Jest judges `test.failing` when the body ends. A failure of ours that comes later is the expected one too, unless it
 * blames one of `hookSites`: a step of an `afterEach` hook.
 */
export function invertForFailingTest(test: Circus.TestEntry, lateErrors: unknown[], hookSites?: Set<CallSite>): void {
  const blamesHook = (error: unknown): boolean => {
    const site = blamedSite(error);
    return site !== undefined && hookSites?.has(site) === true;
  };
  const isExpected = (error: unknown): boolean => isReport(error) && !blamesHook(error);
  const others = test.errors.filter((entry) => !isExpected(unpair(entry)[0]));
  const brokenHooks = lateErrors.filter(blamesHook);
  const failedAsMeant = others.length < test.errors.length || brokenHooks.length < lateErrors.length;
  // Jest's complaint that the test has passed is the error that marks its declaration.
  if (failedAsMeant) test.errors = others.filter((entry) => unpair(entry)[0] !== test.asyncError);
  test.errors.push(...brokenHooks);
}
