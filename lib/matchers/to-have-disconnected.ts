import type { ConnectionRecord } from '../conversation/log';
import { expectedLine, receivedLine } from '../report/compare';
import { count } from '../support/text';
import { oneOf } from '../support/usage';
import { defineMatcher } from './define-matcher';

const CLOSES = { fin: 'a clean close (FIN)', reset: 'a reset (RST)' };

export const toHaveDisconnected = defineMatcher<{ how?: 'fin' | 'reset' }>({
  name: 'toHaveDisconnected',
  options: { how: oneOf('fin', 'reset') },
  assertion(evidence, _, { how }) {
    const onConnection = evidence.subject.noun === 'connection';
    const wanted = how ? CLOSES[how] : 'a close';
    const counted = (): ConnectionRecord[] =>
      evidence.records.filter((record) => onConnection || record.openedHere || record.finished);
    const closedWrongly = (): ConnectionRecord | undefined =>
      how && counted().find((record) => record.finished && record.closedBy !== how);
    return {
      // A further connection may be on its way.
      fragile: !onConnection,
      goal: () => `the client to ${how === 'reset' ? 'reset the connection' : 'close'}`,
      judge() {
        if (closedWrongly()) return 'fail';
        const records = counted();
        return records.length > 0 && records.every((record) => record.finished) ? 'pass' : 'open';
      },
      onPass() {
        for (const record of counted()) record.add({ type: 'close-awaited' });
      },
      explainFailure() {
        const wrong = closedWrongly();
        if (wrong) {
          const got = wrong.closedBy ? CLOSES[wrong.closedBy] : 'the server dropping it';
          const cause = `Connection #${wrong.id} ended with ${got}, and the test expects ${wanted}`;
          return { cause, details: [expectedLine(wanted), receivedLine(got)] };
        }
        const open = counted().filter((record) => !record.finished);
        const ids = open.slice(0, 8).map(({ id }) => `#${id}`);
        const state =
          open.length > 0 ? `${count(open.length, 'connection')} still open: ${ids.join(', ')}` : 'no connection';
        return { cause: 'The client has not closed', details: [expectedLine(wanted), receivedLine(state)] };
      },
      explainPass: () => ({
        cause: `The client has closed${how ? `, with ${wanted}` : ''}, and the test expects it not to`,
      }),
    };
  },
});
