// Type-checks programs against the declarations of today's source. Those in build/ may be older.
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from './run-jest';

const STRICT = {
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

export function typescriptFilesIn(...folder) {
  return ts.sys.readDirectory(join(ROOT, ...folder), ['.ts']);
}

/** The text of each declaration file that the build would write, by its path. */
export function emitDeclarations() {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, ROOT);
  const program = ts.createProgram(fileNames, { ...options, emitDeclarationOnly: true, noCheck: true });
  const declarations = new Map<string, string>();
  program.emit(undefined, (path, text) => declarations.set(join(path), text));
  return declarations;
}

/** The errors under strict TypeScript. `texts` holds the declarations, and any other file that is not on the disk. */
export function typeErrorsIn(files, texts) {
  const isOnDisk = (path) => !join(path).startsWith(join(ROOT, 'build', '/')) && ts.sys.fileExists(path);
  const host = ts.createCompilerHost(STRICT);
  host.directoryExists = undefined;
  host.fileExists = (path) => texts.has(join(path)) || isOnDisk(path);
  host.readFile = (path) => texts.get(join(path)) ?? ts.sys.readFile(path);
  const program = ts.createProgram(files, STRICT, host);
  return ts.getPreEmitDiagnostics(program).map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
}
