import js from '@eslint/js';
import jest from 'eslint-plugin-jest';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

// The folders of lib/. Each may import only from those after it.
const LAYERS = [
  'runners',
  'matchers',
  'api',
  'sweep',
  'recording',
  'worker',
  'protocols',
  'server',
  'connection',
  'transport',
  'report',
  'conversation',
  'scope',
  'bytes',
  'support',
];

function onlyDownwards(layer, index) {
  const above = [...LAYERS.slice(0, index), 'sandbox'].join('|');
  const source = `/^([.][.]\\u002F)+(${above})(\\u002F|$)/`;
  const message = `lib/${layer} may import only from the layers below it. See docs/architecture.md.`;
  const selectors = [`[source.value=${source}]`, `CallExpression[callee.name='require'] > Literal[value=${source}]`];
  return {
    files: [`lib/${layer}/**`],
    rules: { 'no-restricted-syntax': ['error', ...selectors.map((selector) => ({ selector, message }))] },
  };
}

export default defineConfig(
  globalIgnores(['build/', 'coverage/', '.work/']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['**/*.{ts,mts}'], extends: [typescript.configs.recommended] },
  {
    files: ['lib/**'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // TLS, protocols, recordings and the worker load on first use.
      '@typescript-eslint/no-require-imports': 'off',
      // A method is handed to Error.captureStackTrace, which does not call it.
      '@typescript-eslint/unbound-method': 'off',
      // What a user's code has thrown is passed on as it is.
      '@typescript-eslint/prefer-promise-reject-errors': ['error', { allowThrowingUnknown: true }],
    },
  },
  {
    // Vitest awaits these methods, whatever their types say, and takes a list of errors that is thrown.
    files: ['lib/runners/vitest/runner.mts'],
    rules: {
      '@typescript-eslint/no-misused-promises': ['error', { checksVoidReturn: { inheritedMethods: false } }],
      '@typescript-eslint/only-throw-error': 'off',
    },
  },
  LAYERS.slice(1).map((layer, index) => onlyDownwards(layer, index + 1)),
  {
    files: ['__tests__/**', 'examples/**', 'bench/work/**', 'bench/soak/work/**'],
    plugins: { jest },
    languageOptions: { globals: { ...globals.jest, tcpServer: 'readonly' } },
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      // Tests look for control characters in what we print.
      'no-control-regex': 'off',
      'jest/no-disabled-tests': 'error',
      'jest/no-focused-tests': 'error',
      'jest/valid-expect': ['error', { alwaysAwait: false }],
    },
  },
  // This program is only compiled.
  { files: ['__tests__/released/*/types/**'], rules: { 'jest/valid-expect': 'off' } },
  {
    // Each runner's own header declares these, and one test is skipped to see what the runner makes of that.
    files: ['__tests__/package/runners/behaviours/**'],
    languageOptions: {
      globals: Object.fromEntries(
        ['check', 'clock', 'createTcpServer', 'expectTcp', 'net', 'once', 'retried', 'together'].map((name) => [
          name,
          'readonly',
        ]),
      ),
    },
    rules: { 'jest/no-disabled-tests': 'off' },
  },
);
