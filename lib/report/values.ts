import type * as ExpectUtils from '@jest/expect-utils';
import type * as MatcherUtils from 'jest-matcher-utils';
import type { Values } from '../connection/ports';

// Loaded on first use: most tests compare bytes only, and pass.
let expectUtils: typeof ExpectUtils | undefined;
const matcherUtils = (): typeof MatcherUtils => require('jest-matcher-utils') as typeof MatcherUtils;

/** Jest's equality and printing. */
export const values: Values = {
  equals(received, expected) {
    expectUtils ??= require('@jest/expect-utils') as typeof ExpectUtils;
    return expectUtils.equals(received, expected, [expectUtils.iterableEquality]);
  },
  stringify: (value) => matcherUtils().stringify(value),
  diff: (expected, received) => matcherUtils().printDiffOrStringify(expected, received, 'Expected', 'Received', false),
};
