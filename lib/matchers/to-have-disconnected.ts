import type { ConnectionRecord } from '../conversation/log';
import { expectedLine, receivedLine } from '../report/compare';
import { count } from '../support/text';
import { oneOf } from '../support/usage';
import { defineMatcher } from './define-matcher';

const CLOSES = { fin: 'a clean close (FIN)', reset: 'a reset (RST)' };

function closeOf({ closedBy, clientLeft }: ConnectionRecord): 'fin' | 'reset' | undefined {
  return closedBy ?? (clientLeft ? 'fin' : undefined);
}

/** After the server's reset, the client has nothing left to close. */
const wasReset = (record: ConnectionRecord): boolean => !record.closedBy && record.droppedWith === 'reset';

function sharedHint({ id }: ConnectionRecord): string {
  return `#${id} is still open. It was opened before this test, and such a connection counts only once it has closed.`;
}

export const toHaveDisconnected = defineMatcher<{ how?: 'fin' | 'reset' }>({
  name: 'toHaveDisconnected',
  options: { how: oneOf('fin', 'reset') },
  assertion(evidence, _, { how }) {
    const onConnection = evidence.subject.noun === 'connection';
    const wanted = how ? CLOSES[how] : 'a close';
    const counted = (): ConnectionRecord[] =>
      evidence.records.filter((record) => (onConnection || record.openedHere || record.finished) && !wasReset(record));
    const closedWrongly = (records: ConnectionRecord[]): ConnectionRecord | undefined =>
      how && records.find((record) => (closeOf(record) ?? how) !== how);
    return {
      // A further connection may be on its way.
      fragile: !onConnection,
      goal: () => `the client to ${how === 'reset' ? 'reset the connection' : 'close'}`,
      judge() {
        const records = counted();
        if (closedWrongly(records) || (onConnection && evidence.records.some(wasReset))) return 'fail';
        return records.length > 0 && records.every(closeOf) ? 'pass' : 'open';
      },
      onPass() {
        for (const record of counted()) record.add({ type: 'close-awaited' });
      },
      explainFailure() {
        const wrong = closedWrongly(counted());
        if (wrong) {
          const got = CLOSES[closeOf(wrong)!];
          return {
            cause: `Connection #${wrong.id} ended with ${got}, and the test expects ${wanted}`,
            details: [expectedLine(wanted), receivedLine(got)],
          };
        }
        const open = counted().filter((record) => !closeOf(record));
        const ids = open.slice(0, 8).map(({ id }) => `#${id}`);
        const dropped = (open.length > 0 ? open : evidence.records).find(({ droppedWith }) => droppedWith);
        const shared = evidence.records.filter(({ openedHere, finished }) => !openedHere && !finished);
        const none = dropped || shared.length > 0 ? 'no close by the client' : 'no connection';
        const state = open.length > 0 ? `${count(open.length, 'connection')} still open: ${ids.join(', ')}` : none;
        const verb = dropped?.droppedWith === 'reset' ? 'reset' : 'dropped';
        const hint = dropped && `the server has ${verb} #${dropped.id}, and that is not the client's close.`;
        return {
          cause: 'The client has not closed',
          details: [expectedLine(wanted), receivedLine(state)],
          hints: [hint, open.length === 0 && shared[0] ? sharedHint(shared[0]) : undefined],
        };
      },
      explainPass: () => ({
        cause: `The client has closed${how ? `, with ${wanted}` : ''}, and the test expects it not to`,
      }),
    };
  },
});
