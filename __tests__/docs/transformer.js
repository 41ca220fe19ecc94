// Makes a page of the manual a test file. types.test.ts checks its types.
const { typescriptIn } = require('./markdown');

const compilerOptions = { module: 'commonjs', target: 'es2022', esModuleInterop: true, inlineSourceMap: true };

module.exports = {
  process(markdown, fileName) {
    // Jest loads this file on every run, and TypeScript is slow to load.
    const ts = require('typescript');
    return { code: ts.transpileModule(typescriptIn(markdown), { compilerOptions, fileName }).outputText };
  },
};
