import { type CallSite, errorAt, userFrames } from '../support/call-site';

/** A finished report, as data, so that it can cross from a worker thread. */
export interface Failure {
  readonly message: string;
  readonly site?: CallSite;
}

/** Each of our errors, with the place of the step that it blames. */
const reports = new WeakMap<object, CallSite | undefined>();

/** `fallback` stands in where no step is to blame, or where its frames are all ours. */
export function toError({ message, site }: Failure, fallback?: CallSite): Error {
  const error = errorAt(message, userFrames(site).length > 0 ? site : fallback);
  reports.set(error, site);
  return error;
}

export function isReport(error: unknown): boolean {
  return reports.has(error as object);
}

export function blamedSite(error: unknown): CallSite | undefined {
  return reports.get(error as object);
}

/** Of Jest, Vitest, Chai or `node:assert`, or one of our matchers. */
export function isAssertion(error: unknown): boolean {
  if (typeof error !== 'object' || error === null) return false;
  const { name, code } = error as { name?: unknown; code?: unknown };
  return (
    'matcherResult' in error ||
    code === 'ERR_ASSERTION' ||
    name === 'AssertionError' ||
    /^Jest(Assertion|Extend)Error$/.test(error.constructor?.name)
  );
}
