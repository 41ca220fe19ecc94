import { createRequire } from 'node:module';
import type * as NodeEnvironmentModule from 'jest-environment-node';

const JEST_RUNNER = /[\\/]jest-runner[\\/]build[\\/]/;

/** The copy that belongs to the running Jest. A package manager may well have given us another major version. */
function load(): typeof NodeEnvironmentModule {
  const runner = Object.keys(require.cache ?? {}).find((path) => JEST_RUNNER.test(path));
  return (runner ? createRequire(runner) : require)('jest-environment-node') as typeof NodeEnvironmentModule;
}

export const NodeEnvironment: typeof NodeEnvironmentModule.TestEnvironment = load().TestEnvironment;
