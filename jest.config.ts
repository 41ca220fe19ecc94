import type { Config } from 'jest';

// The tests run the built package under its own name, as a user's would.
const config: Config = {
  testEnvironment: 'tcp',
  testMatch: ['<rootDir>/__tests__/**/*.test.ts', '<rootDir>/examples/**/*.test.ts'],
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/__tests__/package/'],
  modulePathIgnorePatterns: ['<rootDir>/.work/'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/tsconfig.json', diagnostics: { ignoreCodes: [6059] } }] },
};

export default config;
