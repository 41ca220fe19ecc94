import { projectWith } from '../support/project';
import { PROCESS_TIMEOUT } from '../support/run-jest';

test(
  'a protocol of your own replays replies that hold instances, and those that came out of order',
  async () => {
    const { run } = projectWith('own-recordings.js');
    for (const env of [{ RECORDS: 'yes' }, {}]) {
      const { tests } = await run(env);
      expect(tests.map(({ failureMessages }) => failureMessages)).toEqual([[], [], [], []]);
    }
  },
  PROCESS_TIMEOUT,
);
