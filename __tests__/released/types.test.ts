import { emitDeclarations, typeErrorsIn, typescriptFilesIn } from '../support/types';

const declarations = emitDeclarations();
const program = typescriptFilesIn('__tests__', 'released', '0.2.0', 'types');

test('the program and the manual of 0.2.0 still pass strict TypeScript', () => {
  const manual = typescriptFilesIn('__tests__', 'released', '0.2.0', 'manual');
  const examples = manual.filter((path) => !path.endsWith('project.test.ts'));
  expect(typeErrorsIn([...program, ...examples], declarations)).toEqual([]);
});

test.each([
  ['a union loses a member', " | 'ed25519'", '', 'ed25519'],
  ['an option is renamed', 'allowUnread?:', 'allowsUnread?:', 'Expected 1 arguments'],
  ['an option becomes required', 'jitter?:', 'jitter:', 'jitter'],
  [
    "a method's parameter gets narrower",
    'expectLine(pattern: LinePattern',
    'expectLine(pattern: string',
    'LinePattern',
  ],
  ['a result gets wider', 'get ca(): string', 'get ca(): string | undefined', 'undefined'],
  ['a type is no longer exported', 'export type { TlsInfo }', 'export type {}', 'TlsInfo'],
])('the program no longer compiles if %s', (_, from, to, complaint) => {
  const changed = new Map([...declarations].map(([path, text]) => [path, text.replace(from, to)]));
  const errors = typeErrorsIn(program, changed).filter((error) => error.includes('program.ts'));
  expect(errors.join('')).toContain(complaint);
});
