import type { Api } from '../../api/api';
import { framing } from '../../bytes/framing';
import { hex as toBytes, hexPattern as toPattern } from '../../bytes/hex';
import { expectTcp } from '../../matchers/expect-tcp';
import { protocol } from '../../protocols';
import { strict } from '../../support/arity';
import { usageError } from '../../support/usage';
import type { TcpEnvironmentOptions } from './options';

/** The global through which a test file reaches the copy of the library that its runner has loaded. */
export const BRIDGE = Symbol.for('jest-environment-tcp');

const hex = strict(toBytes, 'hex');
const hexPattern = strict(toPattern, 'hexPattern');

/** All that a test file can import. */
export interface Bridge extends Api {
  hex: typeof toBytes;
  hexPattern: typeof toPattern;
  framing: typeof framing;
  protocol: typeof protocol;
  expectTcp: typeof expectTcp;
  configureTcp: (options: TcpEnvironmentOptions) => void;
}

function configuredElsewhere(): never {
  throw usageError(
    "configureTcp is for node:test and Mocha. Jest takes these options in testEnvironmentOptions.tcp, and Vitest in the plugin's tcp({ … })",
  );
}

export function bridgeTo(api: Api, configureTcp: Bridge['configureTcp'] = configuredElsewhere): Bridge {
  return { ...api, hex, hexPattern, framing, protocol, expectTcp, configureTcp: strict(configureTcp, 'configureTcp') };
}
