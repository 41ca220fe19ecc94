import { emitDeclarations, typeErrorsIn, typescriptFilesIn } from '../support/types';

// An `@ts-expect-error` on a line that compiles is an error too.
test('right code compiles, and wrong code does not', () => {
  expect(typeErrorsIn(typescriptFilesIn('__tests__', 'types', 'programs'), emitDeclarations())).toEqual([]);
});
