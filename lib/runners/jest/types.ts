// The package's types must resolve where Jest's are not installed. `tsc` keeps only the comments that start with /**.
/* eslint-disable @typescript-eslint/ban-ts-comment */
/** @ts-ignore: only a project with Jest has it. */
import type NodeEnvironment from 'jest-environment-node';
import type {} from 'expect';
import type { TcpMatchers } from '../../matchers/types';

/** The class of a Jest environment. */
export type EnvironmentClass = new (...args: never[]) => object;

/** What the package adds to an environment. A subclass that overrides one of these must await the one that it overrides. */
export interface TcpEnvironmentMethods {
  setup(): Promise<void>;
  teardown(): Promise<void>;
  exportConditions(): string[];
  handleTestEvent(event: unknown, state: unknown): Promise<void> | void;
}

/** What `withTcp` gives. */
export type WithTcp<Base extends EnvironmentClass> = new (
  ...args: ConstructorParameters<Base>
) => InstanceType<Base> & TcpEnvironmentMethods;

/** The class behind `testEnvironment: 'tcp'`. */
export type NodeEnvironmentClass = new (
  ...args: ConstructorParameters<typeof NodeEnvironment>
) => NodeEnvironment & TcpEnvironmentMethods;

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace, @typescript-eslint/no-unused-vars -- merged declarations must repeat Jest's own */
declare global {
  namespace jest {
    interface Matchers<R, T = {}> extends TcpMatchers<T> {}
  }
}

// Yarn PnP lets us name only our own dependency, and with a hoisted install that may be another Jest's. So both.
/** @ts-ignore: only a project with Jest loads it. */
declare module 'expect' {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends TcpMatchers<T> {}
}

/** @ts-ignore: only a project with Jest has it. */
declare module '@jest/expect' {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends TcpMatchers<T> {}
}
