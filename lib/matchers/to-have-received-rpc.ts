import { type Message, MessageReader } from '../conversation/message-reader';
import type { Report } from '../report/report';
import { count, printableLines } from '../support/text';
import { usageError } from '../support/usage';
import { COUNT_CHECKS, type CountOptions, Counts } from './counts';
import { defineMatcher } from './define-matcher';

const LONGEST_CHUNK_HEADER = 13;

/** The request's XML, past the header of its first chunk. */
function markOf({ record, offset }: Message): Report['mark'] {
  const start = record.received.slice(offset, offset + LONGEST_CHUNK_HEADER + 1);
  return { connection: record.id, offset: offset + Math.max(0, start.indexOf('<')) };
}

export const toHaveReceivedRpc = defineMatcher<CountOptions>({
  name: 'toHaveReceivedRpc',
  argument: 'pattern',
  options: COUNT_CHECKS,
  assertion({ subject, server, log }, pattern, options) {
    const test = subject.requestTest?.(pattern, 'toHaveReceivedRpc: pattern');
    if (!test)
      throw usageError(`toHaveReceivedRpc needs a device from createNetconfServer(), but got a ${subject.noun}`);
    const counts = new Counts(options, 'toHaveReceivedRpc');
    const wanted = counts.describe('time').replace('exactly ', '');
    const reader = new MessageReader(log, 'frame', server.settings);
    let hits: Message[] = [];

    const report = (expected: string): Report => {
      const last = hits.at(-1);
      return {
        cause: `The client sent ${test.description} ${count(hits.length, 'time')}, and the test expects ${expected}`,
        details: last ? [`It came ${count(hits.length, 'time')}.`] : test.explainMiss(),
        mark: last && markOf(last),
      };
    };
    return {
      counts,
      blindSpot() {
        const bad = reader.badFrame;
        return (
          bad && {
            cause: `The client sent a bad frame at offset ${bad.offset}, so this check cannot read what follows: ${printableLines(bad.reason ?? '')}`,
          }
        );
      },
      goal: () => `the request ${test.description}${counts.given ? `, ${wanted}` : ''}`,
      judge() {
        for (const again of reader.rewind()) hits = hits.filter(({ record }) => record !== again);
        for (let message = reader.next(); message; message = reader.next())
          if (test.matches(message.value as Buffer)) hits.push(message);
        return counts.judge(hits.length, false);
      },
      explainFailure: () => report(wanted),
      explainPass: () => report(counts.given ? 'another count' : 'it not to'),
    };
  },
});
