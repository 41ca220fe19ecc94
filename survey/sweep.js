// Sweeps one usage, outside Jest's sandbox and in a process of its own, and sends back what it has found.
const { isDeepStrictEqual } = require('node:util');
const { configureTcp, tcpServer, test } = require('../build/runners/node-test');
const { body } = require('./usages')[process.argv[2]];

// Each client's own timeout or backoff is set to less than this.
configureTcp({ timeout: 500 });

async function checkServed() {
  // A sweep starts with a run that has no fault, and gives that run its last join.
  await tcpServer.forEachSplit(body, { maxRuns: 1 });
  await new Promise((resolve) => process.send({ runs: 1, findings: [] }, resolve));
}

test('sweeps', async () => {
  if (process.env.NO_FAULTS) return checkServed();
  const sound = await body();
  let splits = 0;
  const sameResult = async () => {
    splits++;
    if (!isDeepStrictEqual(await body(), sound)) throw new Error('The result differs from that of the uncut run');
  };
  const split = await tcpServer.forEachSplit(sameResult).catch(({ message }) => message);
  const { runs, findings } = await tcpServer.forEachFault(body, { maxRuns: 2000, allow: () => true });
  const found = findings.map(({ kind, fault, offset, result, error }) => ({
    kind,
    fault,
    offset,
    detail: error?.message ?? JSON.stringify(result),
  }));
  await new Promise((resolve) => process.send({ runs: splits + runs, split, findings: found }, resolve));
});
