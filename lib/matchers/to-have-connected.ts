import { expectedLine, receivedLine } from '../report/compare';
import { count } from '../support/text';
import { integer } from '../support/usage';
import { defineMatcher } from './define-matcher';

export const toHaveConnected = defineMatcher<{ times?: number }>({
  name: 'toHaveConnected',
  options: { times: integer(0) },
  assertion(evidence, _, { times }) {
    const onConnection = evidence.subject.noun === 'connection';
    const wanted = times === undefined ? 'a connection' : `exactly ${count(times, 'connection')}`;
    let seen = 0;
    let read = 0;
    const report = (expected: string): { cause: string; details: string[] } => ({
      cause: `The client connected ${count(seen, 'time')}, and the test expects ${expected}`,
      details: [expectedLine(expected), receivedLine(count(seen, 'connection'))],
    });
    return {
      fragile: times !== undefined,
      goal: () => wanted,
      judge() {
        for (const { records } = evidence; read < records.length; read++) {
          if (onConnection || records[read]!.openedHere) seen++;
        }
        if (times === undefined) return seen > 0 ? 'pass' : 'open';
        if (seen === times) return 'pass';
        return seen > times || (onConnection && times > 1) ? 'fail' : 'open';
      },
      explainFailure: () => report(wanted),
      explainPass: () => report(times === undefined ? 'no connection' : `not ${wanted}`),
    };
  },
});
