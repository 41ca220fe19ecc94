// The thin entry in Jest's ESM mode, which would otherwise give the whole of module.exports for the default export.
export * from './sandbox.js';
export { TestEnvironment as default } from './sandbox.js';
