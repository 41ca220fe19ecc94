// These tests need an install of their own, so they stand apart from `npm test`.
const { globalSetup, testEnvironment, transform } = require('../../jest.config');

/** @type {import('jest').Config} */
module.exports = {
  rootDir: '../..',
  roots: ['<rootDir>/__tests__/applications'],
  testMatch: ['**/*.test.ts'],
  globalSetup,
  testEnvironment,
  transform,
  // This folder's package.json hides the package's own name from the files in it.
  moduleNameMapper: { '^jest-environment-tcp$': '<rootDir>/build/sandbox.js' },
  // It only bounds a hang.
  testTimeout: 120_000,
};
