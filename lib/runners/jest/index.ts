import { strict } from '../../support/arity';
import { isUnderJest, loadNodeEnvironment } from './node-environment';
import type { EnvironmentClass, WithTcp } from './types';
import type * as Mixin from './with-tcp';

/** Gives a Jest environment that has all of `Base`, such as jsdom, and the server too. */
export const withTcp = strict(
  <Base extends EnvironmentClass>(Base: Base): WithTcp<Base> =>
    (require('./with-tcp') as typeof Mixin).extendEnvironment(Base, () => ({ TestEnvironment, withTcp })),
  'withTcp',
);

let loaded: EnvironmentClass | undefined;
const load = (): EnvironmentClass => (loaded ??= withTcp(loadNodeEnvironment()));

/** Stands in for the class until it is used, so that another runner's users neither install nor load Jest. */
function lazily(): EnvironmentClass {
  const standIn = new Proxy(function () {}, {
    construct: (_, args, target) => Reflect.construct(load(), args, target === standIn ? load() : target) as object,
    get: (target, key) => (key === 'prototype' ? (load().prototype as object) : (Reflect.get(target, key) as unknown)),
  }) as unknown as EnvironmentClass;
  return standIn;
}

export const TestEnvironment: EnvironmentClass = isUnderJest() ? load() : lazily();
