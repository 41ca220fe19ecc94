// Prints each test file that has a skipped test in this report of Jest's.
const { readFileSync } = require('node:fs');

const report = JSON.parse(readFileSync(process.argv[2], 'utf8'));
for (const { name, assertionResults } of report.testResults) {
  if (assertionResults.some(({ status }) => status === 'pending')) console.log(name);
}
