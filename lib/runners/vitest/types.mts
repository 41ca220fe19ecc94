import type { TcpMatchers } from '../../matchers/types.js';

/* eslint-disable @typescript-eslint/ban-ts-comment, @typescript-eslint/no-empty-object-type -- a merged declaration must repeat Vitest's own */
/** @ts-ignore: only a project with Vitest has it. */
declare module 'vitest' {
  interface Assertion<T> extends TcpMatchers<T> {}
}
