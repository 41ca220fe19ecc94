import { describeFixture, PROCESS_TIMEOUT, runJest, VERSIONS } from '../support/run-jest';

describe('scopes', () => {
  const runs = describeFixture('scopes.js');

  test.each(VERSIONS)(
    'on Jest %i, a parked connection that speaks gets one warning, with its test and the cures',
    (version) => {
      const warnings = runs[version].stderr.match(/left over from "a client left open leaves its client open".*/g);
      expect(warnings).toEqual([expect.stringMatching(/Close the client.*beforeAll.*connections: 'keep'/)]);
    },
  );
});

describe('concurrent tests', () => {
  describeFixture('concurrent.js');
});

test.each(VERSIONS)(
  "on Jest %i, an afterAll's script is joined",
  async (version) => {
    const { exitCode, stderr, statuses } = await runJest('after-all.js', { version });
    expect(stderr).toContain('The client sent the wrong line');
    expect([exitCode, statuses]).toEqual([1, { passes: 'passed' }]);
  },
  PROCESS_TIMEOUT,
);
