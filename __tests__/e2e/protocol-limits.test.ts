import { describeFixture, PROCESS_TIMEOUT, runJest } from '../support/run-jest';

describeFixture('unfinished.js');

test(
  'a million unanswered messages are refused within a heap of 512 MiB',
  async () => {
    const { tests } = await runJest('flood.js', { nodeArgs: ['--max-old-space-size=512'] });
    expect(tests[0].failureMessages).toEqual([expect.stringContaining('unanswered messages, the limit for this heap')]);
  },
  PROCESS_TIMEOUT,
);
