import './types.mjs';

export * from './index.js';
