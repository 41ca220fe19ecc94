import { strict } from '../support/arity';
import { type CallSite, captureCallSite, errorAt } from '../support/call-site';
import type { MatcherResult } from './define-matcher';
import { matchers } from './index';
import type { TcpMatchers } from './types';

/** What `expectTcp` gives. */
export interface TcpExpectation<Subject = unknown> extends TcpMatchers<Subject> {
  not: TcpMatchers<Subject>;
}

/**
 * Throws a matcher's report at the user's line, if it has failed.
 * @internal
 */
export function enforce({ pass, message }: MatcherResult, isNot: boolean, site: CallSite): void {
  if (pass !== isNot) return;
  throw Object.defineProperty(errorAt(message(), site), 'matcherResult', { value: { pass, message: message() } });
}

function bind(subject: unknown, isNot: boolean): TcpMatchers {
  const bound = Object.entries(matchers).map(([name, matcher]) => {
    const call = (...args: unknown[]): Promise<void> => {
      const site = captureCallSite(call);
      return matcher.call({ isNot }, subject, ...args).then((result) => enforce(result, isNot, site));
    };
    return [name, call];
  });
  return Object.fromEntries(bound) as TcpMatchers;
}

/** The matchers, under any runner and with no assertion library. */
export const expectTcp = strict(
  <Subject extends object>(subject: Subject): TcpExpectation<Subject> => ({
    ...bind(subject, false),
    not: bind(subject, true),
  }),
  'expectTcp',
);
