import { checkFraming, type Framing } from '../bytes/framing/framing';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { boolean, integer, milliseconds, nonEmptyString, oneOf, options } from '../support/usage';
import type { Cut, DeliveryOptions, Split } from '../transport/delivery';
import { checkTlsSetting, type TlsSetup } from '../transport/tls/options';

/** What one run of a sweep does to the server's output. With no field set, it is a sound run of `forEachFault`. */
export interface SweepSetting {
  readonly split?: Split;
  readonly cut?: Cut & { connection: number };
}

/** Checked options, as a server uses them. */
export interface Settings {
  readonly timeout: number;
  readonly framing: Framing;
  readonly protocol: DefinedProtocol | undefined;
  readonly lineEnding: string;
  readonly maxLogBytes: number;
  readonly connections: 'isolate' | 'keep';
  readonly delivery: DeliveryOptions | undefined;
  readonly tls: TlsSetup | undefined;
  readonly sweep: SweepSetting | undefined;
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
    closeAfterReceiving: integer(0),
    resetAfterReceiving: integer(0),
    encrypted: boolean,
  }),
  tls: checkTlsSetting,
};
