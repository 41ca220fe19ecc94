// Without this, Node would give an ES module the whole of module.exports for the default export.
import './runners/vitest/types.mjs';

export * from './index.js';
export { TestEnvironment as default } from './index.js';
