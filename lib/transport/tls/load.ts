import type * as Certificates from './certificates';

/** Loaded on first use, so that a file with no TLS pays nothing for it. */
export function certificates(): typeof Certificates {
  return require('./certificates') as typeof Certificates;
}
