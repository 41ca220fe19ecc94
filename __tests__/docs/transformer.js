// Makes a page of the manual a test file. types.test.ts checks its types.
const ts = require('typescript');
const { typescriptIn } = require('./markdown');

const compilerOptions = { module: 'commonjs', target: 'es2022', esModuleInterop: true, inlineSourceMap: true };

module.exports = {
  process: (markdown, fileName) => ({
    code: ts.transpileModule(typescriptIn(markdown), { compilerOptions, fileName }).outputText,
  }),
};
