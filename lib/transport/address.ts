import { isIPv4 } from 'node:net';
import { printable } from '../support/text';
import { satisfying } from '../support/usage';

/** Where a server listens. It can be spread into most clients' options. */
export interface Address {
  host: string;
  port: number;
}

/** Where a server listens on a Unix socket. */
export interface PathAddress {
  path: string;
}

export const HOST = '127.0.0.1';
/** Where a server listens unless it is given a `host`, so that `localhost` works however a client resolves it. */
export const BOTH_LOOPBACKS: readonly string[] = [HOST, '::1'];

export const checkLoopback = satisfying(
  "a loopback address, such as '127.0.0.2' or '::1'",
  (value) => typeof value === 'string' && (value === '::1' || (isIPv4(value) && value.startsWith('127.'))),
);

export function formatAddress(address: Address | PathAddress): string {
  if ('path' in address) return printable(address.path);
  const { host, port } = address;
  return `${printable(host.includes(':') ? `[${host}]` : host)}:${port}`;
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
