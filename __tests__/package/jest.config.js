// These tests install from the registry, so they stand apart from `npm test`.
module.exports = {
  testMatch: ['<rootDir>/*.test.ts'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/../../tsconfig.json' }] },
  globalSetup: '<rootDir>/pack.js',
  // It only bounds a hang.
  testTimeout: 600_000,
};
