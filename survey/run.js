// Usage: npm run survey [-- client …]. With DETAILS=1 it also prints each finding.
// With NO_FAULTS=1 it only checks that each client is served.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { dependencies } = require('./package.json');
const { reproduce } = require('./reproduce');
const usages = require('./usages');

async function sweep(index) {
  const child = fork(join(__dirname, 'sweep.js'), [index], { silent: true, env: { ...process.env, TCP_SEED: '1' } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const [result] = await Promise.race([once(child, 'message'), once(child, 'close')]);
  // Some clients leave timers that would keep it running.
  child.kill();
  return result?.runs ? result : { broken: output };
}

function summary({ split, findings }) {
  const kinds = new Set(findings.map(({ kind, fault }) => `${kind} on ${fault}`));
  return [...(split ? ['fails under a split'] : []), ...kinds].join(', ') || 'none';
}

async function main(clients) {
  const unknown = clients.find((name) => !usages.some(({ client }) => client === name));
  if (unknown) throw new Error(`The survey has no client "${unknown}"`);
  console.log('| Client | Version | Usage | Runs | Finding |\n| --- | --- | --- | --- | --- |');
  for (const [index, { client, usage }] of usages.entries()) {
    if (clients.length > 0 && !clients.includes(client)) continue;
    const result = await sweep(index);
    if (result.broken !== undefined) {
      console.error(`${client}, ${usage}: the sweep did not finish\n${result.broken}`);
      process.exitCode = 1;
      continue;
    }
    console.log(
      `| ${client} | ${dependencies[client] ?? `Node ${process.versions.node}`} | ${usage} | ${result.runs} | ${summary(result)} |`,
    );
    if (process.env.DETAILS)
      console.error([result.split ?? [], result.findings.map((one) => Object.values(one).join(' '))].flat().join('\n'));
  }
  if (process.env.NO_FAULTS) return;
  console.log();
  const complaints = reproduce(clients.length > 0 ? clients : usages.map(({ client }) => client));
  if (complaints.length > 0) throw new Error(complaints.join('\n'));
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
