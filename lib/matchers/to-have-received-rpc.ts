import { logOf } from '../conversation/log';
import { type Message, MessageReader } from '../conversation/message-reader';
import type { Report } from '../report/report';
import { count } from '../support/text';
import { integer, usageError } from '../support/usage';
import { defineMatcher, type Evidence } from './define-matcher';

const LONGEST_CHUNK_HEADER = 13;

/** The request's XML, past the header of its first chunk. */
function markOf({ connection, offset }: Message, { view }: Evidence): Report['mark'] {
  const start = logOf(view)
    .record(connection)
    .received.slice(offset, offset + LONGEST_CHUNK_HEADER + 1);
  return { connection, offset: offset + Math.max(0, start.indexOf('<')) };
}

export const toHaveReceivedRpc = defineMatcher<{ times?: number }>({
  name: 'toHaveReceivedRpc',
  argument: 'pattern',
  options: { times: integer(0) },
  assertion(evidence, pattern, { times }) {
    const { subject, backend } = evidence;
    const test = subject.requestTest?.(pattern, 'toHaveReceivedRpc: pattern');
    if (!test)
      throw usageError(`toHaveReceivedRpc needs a device from createNetconfServer(), but got a ${subject.noun}`);
    const reader = new MessageReader('frame', backend.settings);
    let messages = reader.messages;
    let read = 0;
    let hits: Message[] = [];

    const report = (expected: string): Report => {
      const last = hits.at(-1);
      return {
        cause: `The client sent ${test.description} ${count(hits.length, 'time')}, and the test expects ${expected}`,
        details: last
          ? [`It came ${count(hits.length, 'time')}.`]
          : test.explainMiss(messages.map(({ value }) => value as Buffer)),
        mark: last && markOf(last, evidence),
      };
    };
    return {
      fragile: times !== undefined,
      goal: () => `the request ${test.description}${times === undefined ? '' : `, ${count(times, 'time')}`}`,
      judge() {
        reader.catchUp(evidence.view);
        if (messages !== reader.messages) [messages, read, hits] = [reader.messages, 0, []];
        for (; read < messages.length; read++)
          if (test.matches(messages[read]!.value as Buffer)) hits.push(messages[read]!);
        if (times === undefined ? hits.length > 0 : hits.length === times) return 'pass';
        return hits.length > (times ?? Infinity) ? 'fail' : 'open';
      },
      explainFailure: () => report(count(times ?? 1, 'time')),
      explainPass: () => report(times === undefined ? 'it not to' : 'another count'),
    };
  },
});
