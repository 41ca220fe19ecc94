import { types } from 'node:util';
import type * as ExpectUtils from '@jest/expect-utils';

// Loaded on first use: most tests compare bytes only.
let utils: typeof ExpectUtils | undefined;

/** Jest's own tests of these go by `instanceof` and constructors, which differ on the two sides of its sandbox. */
function acrossRealms(one: unknown, other: unknown): boolean | undefined {
  if (types.isNativeError(one) && types.isNativeError(other)) {
    return one.name === other.name && one.message === other.message;
  }
  if (types.isMap(one) && types.isMap(other) && one.constructor !== other.constructor) {
    return equals(new Map(one), new Map(other));
  }
  if (types.isSet(one) && types.isSet(other) && one.constructor !== other.constructor) {
    return equals(new Set(one), new Set(other));
  }
  return undefined;
}

/** The equality of `toEqual`, under every runner. */
export function equals(received: unknown, expected: unknown): boolean {
  utils ??= require('@jest/expect-utils') as typeof ExpectUtils;
  return utils.equals(received, expected, [acrossRealms, utils.iterableEquality, utils.arrayBufferEquality]);
}
