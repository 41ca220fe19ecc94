const pagesWithTests = [
  'getting-started',
  'protocols',
  'redis',
  'postgres',
  'mqtt',
  'websocket',
  'http',
  'smtp',
  'own-protocol',
  'recipes',
  'faults',
  'sweeps',
  'tls',
  'netconf',
  'recording',
];
const manual = ['README.md', ...pagesWithTests.map((page) => `docs/${page}.md`)];

// The tests run the built package under its own name, as a user's would. Each run first brings that build up to date.
/** @type {import('jest').Config} */
module.exports = {
  globalSetup: '<rootDir>/scripts/jest/rebuild.js',
  testEnvironment: '<rootDir>/scripts/jest/environment.js',
  setupFilesAfterEnv: ['<rootDir>/__tests__/support/skip-examples.ts'],
  dependencyExtractor: '<rootDir>/scripts/jest/dependencies.js',
  watchPathIgnorePatterns: ['<rootDir>/build/', '<rootDir>/coverage/'],
  collectCoverageFrom: ['lib/**/*.ts'],
  testMatch: ['__tests__/**/*.test.ts', 'examples/**/*.test.ts', ...manual].map((glob) => `<rootDir>/${glob}`),
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/__tests__/package/', '<rootDir>/__tests__/applications/'],
  modulePathIgnorePatterns: ['<rootDir>/.work/', '<rootDir>/survey/', '<rootDir>/__tests__/applications/node_modules/'],
  moduleFileExtensions: ['js', 'ts', 'json', 'node', 'md'],
  transform: {
    '\\.ts$': '<rootDir>/scripts/jest/transformer.js',
    '\\.md$': '<rootDir>/__tests__/docs/transformer.js',
  },
};
