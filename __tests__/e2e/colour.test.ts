import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { describeFixture, reportOf, ROOT } from '../support/run-jest';

const transform = { '\\.ts$': ['ts-jest', { tsconfig: join(ROOT, 'tsconfig.json') }] };
const runs = describeFixture('colour.ts', { config: { transform }, env: { FORCE_COLOR: '1' } });

test.each(['text', 'binary', 'values'])('the report on %s is in colour when Jest is', (title) => {
  const report = reportOf(runs[30].test(title).failureMessages[0]);
  expect(report.replace(/\x1b\[(\d+)m/g, '<$1>')).toMatchSnapshot();
});

test("the code frame shows the step's line in the TypeScript source", () => {
  expect(stripVTControlCharacters(runs[30].stderr)).toMatch(/> 16 \|\s+\.expectBytes\('PING\\r\\n'\)/);
});
