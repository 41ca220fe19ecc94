import { type CallSite, errorAt, userFrames } from '../support/call-site';

/** A finished report, as data, so that it can cross from a worker thread. */
export interface Failure {
  readonly message: string;
  readonly site?: CallSite;
}

const reports = new WeakSet<object>();

/** `fallback` stands in where no step is to blame, or where its frames are all ours. */
export function toError({ message, site }: Failure, fallback?: CallSite): Error {
  const error = errorAt(message, userFrames(site).length > 0 ? site : fallback);
  reports.add(error);
  return error;
}

export function isReport(error: unknown): boolean {
  return reports.has(error as object);
}
