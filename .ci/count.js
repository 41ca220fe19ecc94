// Adds up Jest's reports. Where a file ran twice, its tests count once, as they last ran, but every failure counts.
// A test that was still skipped then counts as failed, and so does a file or a run that broke.
const { existsSync, readFileSync } = require('node:fs');

const latestTestsByFile = new Map();
let failed = 0;

for (const path of process.argv.slice(2)) {
  if (!existsSync(path)) {
    console.log(`Jest wrote no report to ${path}`);
    failed++;
    continue;
  }
  const report = JSON.parse(readFileSync(path, 'utf8'));
  failed += report.numFailedTests + report.numRuntimeErrorTestSuites;
  for (const { name, assertionResults } of report.testResults) latestTestsByFile.set(name, assertionResults);
}

const tests = [...latestTestsByFile.values()].flat();
const passed = tests.filter(({ status }) => status === 'passed').length;
const skipped = tests.filter(({ status }) => status !== 'passed' && status !== 'failed');
for (const { fullName } of skipped) console.log(`Never ran: ${fullName}`);
failed += skipped.length;

console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 || passed === 0 ? 1 : 0;
