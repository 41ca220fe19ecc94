import { createRequire } from 'node:module';
import { usageError } from '../../support/usage';
import type { EnvironmentClass } from './types';

const JEST_RUNNER = /[\\/]jest-runner[\\/]build[\\/]/;

function jestRunner(): string | undefined {
  return Object.keys(require.cache ?? {}).find((path) => JEST_RUNNER.test(path));
}

export function isUnderJest(): boolean {
  return jestRunner() !== undefined;
}

/** The copy that belongs to the running Jest. A package manager may well have given us another major version. */
export function loadNodeEnvironment(): EnvironmentClass {
  const runner = jestRunner();
  const load = runner ? createRequire(runner) : require;
  try {
    load.resolve('jest-environment-node');
  } catch {
    throw usageError('TestEnvironment needs the package jest-environment-node, which comes with Jest');
  }
  return (load('jest-environment-node') as { TestEnvironment: EnvironmentClass }).TestEnvironment;
}
