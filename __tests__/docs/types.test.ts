import { join } from 'node:path';
import { ROOT } from '../support/run-jest';
import { emitDeclarations, typeErrorsIn, typescriptFilesIn } from '../support/types';
import { PAGES_WITH_TESTS, read, typescriptIn } from './markdown';

test('the manual and the examples pass strict TypeScript, and a wrong step does not', () => {
  const sources = new Map(PAGES_WITH_TESTS.map((page) => [join(ROOT, `${page}.ts`), typescriptIn(read(page))]));
  sources.set(join(ROOT, 'wrong.ts'), 'tcpServer.expectBytes(5);');
  const files = [...sources.keys(), ...typescriptFilesIn('examples')];

  const errors = typeErrorsIn(files, new Map([...emitDeclarations(), ...sources]));

  expect(errors).toEqual([expect.stringMatching(/wrong\.ts.*TS2345/)]);
});
