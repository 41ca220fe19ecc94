import { expectedLine, receivedLine } from '../report/compare';
import { count } from '../support/text';
import { COUNT_CHECKS, type CountOptions, Counts } from './counts';
import { defineMatcher } from './define-matcher';

export const toHaveConnected = defineMatcher<CountOptions>({
  name: 'toHaveConnected',
  options: COUNT_CHECKS,
  assertion(evidence, _, options) {
    const onConnection = evidence.subject.noun === 'connection';
    const counts = new Counts(options, 'toHaveConnected');
    const wanted = counts.given ? counts.describe('connection') : 'a connection';
    let seen = 0;
    let read = 0;
    const report = (expected: string): { cause: string; details: string[] } => ({
      cause: `The client connected ${count(seen, 'time')}, and the test expects ${expected}`,
      details: [expectedLine(expected), receivedLine(count(seen, 'connection'))],
    });
    return {
      counts,
      goal: () => wanted,
      judge() {
        for (const { records } = evidence; read < records.length; read++) {
          if (onConnection || records[read]!.openedHere) seen++;
        }
        return counts.judge(seen, onConnection && counts.least > 1);
      },
      explainFailure: () => report(wanted),
      explainPass: () => report(counts.given ? `not ${wanted}` : 'no connection'),
    };
  },
});
