import { describeFixture } from '../support/run-jest';

describe('scripts', () => void describeFixture('script-failures.js', { snapshots: true }));

describe('matchers', () => void describeFixture('matcher-failures.js', { snapshots: true }));

describe('protocols and faults', () => {
  const config = { testEnvironmentOptions: { tcp: { maxLogBytes: 1_000_000 } } };
  describeFixture('protocol-failures.js', { config, snapshots: true });
});

describe('NETCONF', () => {
  // ssh2's key exchange leaves finished jobs to the garbage collector, and Jest 30 waits only 1 ms for that.
  describeFixture('netconf-failures.js', { snapshots: true, ignoredHandle: 'KEYPAIRGENREQUEST' });
});

describe('floods of tiny pieces, on a small heap', () => {
  describeFixture('tiny-floods.js', { nodeArgs: ['--max-old-space-size=512'] });
});
