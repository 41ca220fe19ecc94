import js from '@eslint/js';
import jest from 'eslint-plugin-jest';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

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
      // TLS, NETCONF, recordings and the worker load on first use.
      '@typescript-eslint/no-require-imports': 'off',
      // A method is handed to Error.captureStackTrace, which does not call it.
      '@typescript-eslint/unbound-method': 'off',
    },
  },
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
);
