import { expectedLine, receivedLine } from '../report/compare';
import { count } from '../support/text';
import { usageError } from '../support/usage';
import { COUNT_CHECKS, type CountOptions, Counts } from './counts';
import { defineMatcher } from './define-matcher';

export const toHaveRefused = defineMatcher<CountOptions>({
  name: 'toHaveRefused',
  options: COUNT_CHECKS,
  assertion({ subject, server, log }, _, options) {
    if (subject.noun === 'connection')
      throw usageError('toHaveRefused needs a server: a connection is one that was not refused');
    if (server.onWorker) {
      throw usageError(
        "toHaveRefused cannot count for a server with worker: true. A refusal is seen at the client's socket, and its clients count as another process's",
      );
    }
    const counts = new Counts(options, 'toHaveRefused');
    const wanted = counts.given ? counts.describe('refused attempt') : 'a refused attempt';
    const report = (expected: string): { cause: string; details: string[] } => ({
      cause: `The client tried to connect ${count(log.refused, 'time')} while the server was stopped, and the test expects ${expected}`,
      details: [expectedLine(expected), receivedLine(count(log.refused, 'refused attempt'))],
    });
    return {
      counts,
      goal: () => wanted,
      judge: () => counts.judge(log.refused, false),
      onPass: () => void (log.refusalsAwaited = true),
      explainFailure: () => report(wanted),
      explainPass: () => report(counts.given ? `not ${wanted}` : 'no refused attempt'),
    };
  },
});
