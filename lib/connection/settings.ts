import { checkFraming, type Framing } from '../bytes/framing/framing';
import type { ScriptSettings } from './ports';
import { type Check, integer, milliseconds, nonEmptyString, oneOf, options } from '../support/usage';
import { checkTlsSetting, type TlsOptions, type TlsSetup } from '../transport/tls/options';

/** Faults in all that a server sends. Byte counts are per connection. */
export interface DeliveryOptions {
  /** Sends pieces of at most this many bytes. */
  chunkSize?: number;
  /** Delays each send by this many milliseconds. */
  latency?: number;
  /** Moves each delay by up to this many milliseconds, either way. It follows Jest's `--seed`. */
  jitter?: number;
  /** Limits the rate. */
  bytesPerSecond?: number;
  /** Sends FIN after this many bytes, and nothing more. */
  closeAfterBytes?: number;
  /** Resets the connection after this many bytes. */
  resetAfterBytes?: number;
}

/** What `configure()` can change for a scope. */
export interface ServerSettings {
  /** How long an `expect…` step or a matcher waits, in milliseconds. Default 3000. */
  timeout?: number;
  /** How frames are read and written. Default: a 4-byte big-endian length. */
  framing?: Framing;
  /** What `sendLine` and `onLine` replies end in. Default `'\r\n'`. */
  lineEnding?: string;
  /** `'keep'` lets connections outlive their test, for a shared client that connects lazily. Default `'isolate'`. */
  connections?: 'isolate' | 'keep';
  /** Replaces an outer scope's faults as a whole, so `{}` turns them off. */
  delivery?: DeliveryOptions;
  /** Speaks TLS from the first byte. */
  tls?: boolean | TlsOptions;
}

/** One run of `forEachSplit`: uncut, cut at an offset, or byte by byte. */
export type Split = 'together' | number | 'bytewise';

export interface Settings extends ScriptSettings {
  readonly connections: 'isolate' | 'keep';
  readonly delivery: DeliveryOptions | undefined;
  readonly tls: TlsSetup | undefined;
  readonly split: Split | undefined;
}

export const SETTING_CHECKS = {
  timeout: milliseconds,
  framing: checkFraming,
  lineEnding: nonEmptyString,
  connections: oneOf('isolate', 'keep'),
  delivery: options({
    chunkSize: integer(1),
    latency: milliseconds,
    jitter: milliseconds,
    bytesPerSecond: integer(1),
    closeAfterBytes: integer(0),
    resetAfterBytes: integer(0),
  }),
  tls: checkTlsSetting,
} satisfies Record<keyof ServerSettings, Check>;

export function withoutUndefined<T extends object>(given: T): Partial<T> {
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) as Partial<T>;
}
