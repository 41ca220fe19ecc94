import type { Api } from '../../api/api';
import type { framing } from '../../bytes/framing';
import type { hex, hexPattern } from '../../bytes/hex';

/** The global through which a test file reaches the library, which is loaded outside its sandbox. */
export const BRIDGE = Symbol.for('jest-environment-tcp');

export interface Bridge extends Api {
  hex: typeof hex;
  hexPattern: typeof hexPattern;
  framing: typeof framing;
  TestEnvironment: unknown;
}
