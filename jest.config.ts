import type { Config } from 'jest';

const pagesWithTests = [
  'getting-started',
  'protocols',
  'own-protocol',
  'recipes',
  'faults',
  'sweeps',
  'tls',
  'netconf',
  'recording',
];
const manual = ['README.md', ...pagesWithTests.map((page) => `docs/${page}.md`)];

// The tests run the built package under its own name, as a user's would.
const config: Config = {
  testEnvironment: 'tcp',
  testMatch: ['__tests__/**/*.test.ts', 'examples/**/*.test.ts', ...manual].map((glob) => `<rootDir>/${glob}`),
  testPathIgnorePatterns: ['/node_modules/', '<rootDir>/__tests__/package/'],
  modulePathIgnorePatterns: ['<rootDir>/.work/', '<rootDir>/survey/'],
  moduleFileExtensions: ['js', 'ts', 'json', 'node', 'md'],
  transform: {
    '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/tsconfig.json', diagnostics: { ignoreCodes: [6059] } }],
    '\\.md$': '<rootDir>/__tests__/docs/transformer.js',
  },
};

// Node 22 and later read this file themselves, as CommonJS.
module.exports = config;
