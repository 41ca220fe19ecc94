// `node:test`'s own functions, wrapped so that each test has a scope, and all that the package's root exports.
import * as native from 'node:test';
import { wrapHook, wrapSuite, wrapTest } from './adapter';

type Declare = Parameters<typeof wrapTest>[0];

function withVariants<T extends object>(declare: T, wrap: (declare: Declare) => Declare): T {
  const variants = Object.entries(declare)
    .filter(([name]) => ['skip', 'todo', 'only', 'expectFailure'].includes(name))
    .map(([name, variant]) => [name, wrap(variant as Declare)] as const);
  return Object.assign(wrap(declare as Declare), Object.fromEntries(variants)) as T;
}

/** Declares a test. */
export const it: typeof native.it = withVariants(native.it, wrapTest);
/** Declares a suite. */
export const describe: typeof native.describe = withVariants(native.describe, wrapSuite);
/** The same as `describe`. */
export const suite: typeof native.describe = describe;
/** Runs before a suite. What it declares holds for the suite. */
export const before = wrapHook('before') as typeof native.before;
/** Runs after a suite. */
export const after = wrapHook('after') as typeof native.after;
/** Runs before each test. What it declares holds for that test. */
export const beforeEach = wrapHook('beforeEach') as typeof native.beforeEach;
/** Runs after each test, and before its last join. */
export const afterEach = wrapHook('afterEach') as typeof native.afterEach;
/** `node:test`'s own. */
export const mock: typeof native.mock = native.mock;
/** The same as `it`. */
export const test: typeof native.test = Object.assign(it, {
  it,
  describe,
  suite,
  before,
  after,
  beforeEach,
  afterEach,
  mock,
}) as typeof native.test;
Object.assign(test, { test });

export * from '../../index';
