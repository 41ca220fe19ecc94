// Runs before each test file. The manual's examples, and their frozen copies, cannot skip themselves: this does it.
import { declareWith } from './needs';
import { BLACKHOLE, moreLoopbackAddresses, UNIX_SOCKETS } from './platform';

if (/faults\.md$|manual.faults\.test\.ts$/.test(expect.getState().testPath)) {
  const needsByTitle = new Map([
    ['a broker stops answering connects, and comes back', [BLACKHOLE]],
    ['connecting hangs, and the connect timeout fires', [BLACKHOLE]],
    ['a name has two addresses, and the first refuses', [moreLoopbackAddresses()]],
    ["pg's Unix socket breaks in the middle of a query", [UNIX_SOCKETS]],
  ]);
  const plainTest = test;
  const testOrSkip = (title, ...rest) => declareWith(plainTest, needsByTitle.get(title) ?? [], title, ...rest);
  Object.assign(globalThis, { test: Object.assign(testOrSkip, plainTest) });
}
