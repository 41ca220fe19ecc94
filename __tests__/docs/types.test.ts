import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../support/run-jest';
import { PAGES_WITH_TESTS, read, typescriptIn } from './markdown';

const options = {
  strict: true,
  noUnusedLocals: true,
  skipLibCheck: true,
  noEmit: true,
  module: ts.ModuleKind.Node16,
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es2023.d.ts'],
  types: ['node', 'jest'],
  typeRoots: [join(ROOT, 'node_modules', '@types')],
};

test('the manual and the examples pass strict TypeScript, and a wrong step does not', () => {
  const sources = new Map(PAGES_WITH_TESTS.map((page) => [join(ROOT, `${page}.ts`), typescriptIn(read(page))]));
  sources.set(join(ROOT, 'wrong.ts'), 'tcpServer.expectBytes(5);');
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => sources.get(join(path)) ?? ts.sys.readFile(path);
  const examples = ts.sys.readDirectory(join(ROOT, 'examples'), ['.ts']);

  const program = ts.createProgram([...sources.keys(), ...examples], options, host);

  const errors = ts.getPreEmitDiagnostics(program).map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
  expect(errors).toEqual([expect.stringMatching(/wrong\.ts.*TS2345/)]);
});
