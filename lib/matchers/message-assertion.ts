import type { MessageKind } from '../bytes/pattern';
import type { ConnectionRecord } from '../conversation/log';
import type { Message } from '../conversation/message-reader';
import { expectedLine, receivedLine } from '../report/compare';
import type { Report } from '../report/report';
import { count } from '../support/text';
import { COUNT_CHECKS, type CountOptions, Counts } from './counts';
import { defineMatcher, type Matcher } from './define-matcher';
import { markOf, MessageScan } from './message-scan';

/** A matcher that counts the lines or frames which match one pattern. */
export function defineMessageMatcher(name: string, kind: MessageKind): Matcher {
  return defineMatcher<CountOptions>({
    name,
    argument: 'pattern',
    options: COUNT_CHECKS,
    assertion(evidence, given, options) {
      const scan = new MessageScan(evidence, kind);
      const pattern = scan.toPattern(given, `${name}: pattern`);
      const counts = new Counts(options, name);
      const hits = new Map<ConnectionRecord, number>();
      let seen = 0;
      let last: Message | undefined;
      let problem: Report | undefined;

      const wanted = (): string => `the ${scan.noun} ${scan.printer.pattern(pattern)}`;
      function explainCount(expected: string): Report {
        const times = `${seen > counts.most ? 'at least ' : ''}${count(seen, 'time')}`;
        return {
          cause: `The client sent ${wanted()} ${times}, and the test expects ${expected}`,
          details: [expectedLine(expected), receivedLine(times)],
          mark: markOf(last),
        };
      }

      return {
        counts,
        blindSpot: () => scan.blindSpot(),
        goal: () => wanted() + (counts.given ? `, ${counts.describe('time')}` : ''),
        judge() {
          for (const record of scan.rewind()) {
            seen -= hits.get(record) ?? 0;
            hits.delete(record);
          }
          while (!counts.isSettled(seen)) {
            const message = scan.next();
            if (!message) break;
            if (scan.matches(pattern, message)) {
              hits.set(message.record, (hits.get(message.record) ?? 0) + 1);
              seen++;
              last = message;
            } else scan.missed(message);
          }
          problem = counts.isSettled(seen)
            ? undefined
            : scan.problem(seen === 0 && evidence.isNot !== (counts.least === 0));
          return problem ? 'unreadable' : counts.judge(seen, evidence.complete);
        },
        explainFailure() {
          if (problem || seen > 0) return problem ?? explainCount(counts.describe('time'));
          return { cause: `The client closed without having sent ${wanted()}`, ...scan.explainMissing(pattern) };
        },
        explainPass() {
          if (counts.given) return explainCount(`not ${counts.describe('time')}`);
          return {
            cause: `The client sent the ${scan.noun} ${scan.printer.message(scan.shown(last!))}, and the test expects it not to`,
            mark: markOf(last),
          };
        },
      };
    },
  });
}
