// Usage: npm run bench [-- suite …]. ROUNDS sets how often each contender runs.
const fs = require('node:fs');
const os = require('node:os');
const { join } = require('node:path');
const { startMountebank } = require('./mountebank');
const { startPostgres } = require('./postgres');
const { createProject, runJest, runNode } = require('./project');
const { OTHER_RUNNERS, prepare } = require('./runners');
const { figure, ratio } = require('./statistics');

const ROUNDS = Number(process.env.ROUNDS ?? 11);
const PROTOCOLS = ['redis', 'postgres', 'mqtt', 'websocket', 'http', 'smtp'];
const project = createProject(join(__dirname, 'work'), join(__dirname, 'node_modules'));
const jest = (...args) => runJest(project, ...args);

/** Runs the contenders by turns, so that the machine's moods touch all alike. Gives a reader of their figures. */
async function interleave(contenders, rounds = ROUNDS) {
  const entries = Object.entries(contenders).map(([name, run]) => ({ name, run, samples: [] }));
  for (let round = 0; round < rounds; round++) {
    for (const { run, samples } of round % 2 ? entries.toReversed() : entries) samples.push(await run());
  }
  return (name, key = 'ms') => entries.find((entry) => entry.name === name).samples.map((sample) => sample[key]);
}

function print(work, { value, text }, target) {
  const verdict = target === undefined ? '' : `${target}: ${value <= target ? 'met' : 'MISSED'}`;
  console.log(`| ${work} | ${text} | ${verdict} |`);
}

const suites = {
  async exchange() {
    const run = (name, environment) => () => jest(`exchange.${name}.js`, environment, { SIZE: 1000 });
    const of = await interleave({ tcp: run('tcp', 'tcp'), net: run('net', 'node') });
    print('One exchange, against hand-written', ratio(of('tcp'), of('net')), 1.1);
  },

  async peers() {
    const MOUNTEBANK_PORT = await startMountebank(project);
    const run = (name, environment) => () => jest(`exchange.${name}.js`, environment, { SIZE: 1000, MOUNTEBANK_PORT });
    const of = await interleave({
      tcp: run('tcp', 'tcp'),
      floor: run('shared-net', 'node'),
      mitm: run('mitm', 'node'),
      mountebank: run('mountebank', 'node'),
    });

    print('One exchange, against node-mitm', ratio(of('tcp'), of('mitm')), 1);
    print('One exchange, against mountebank', ratio(of('tcp'), of('mountebank')), 1);
    print('One bare `net` server a file, against node-mitm', ratio(of('floor'), of('mitm')));
  },

  async suite() {
    for (let file = 0; file < 40; file++) {
      for (const name of ['tcp', 'net']) {
        fs.copyFileSync(join(project, `exchange.${name}.js`), join(project, `file-${file}.${name}.js`));
      }
    }
    const of = await interleave({
      tcp: () => jest('file-*.tcp.js', 'tcp', { SIZE: 25 }),
      net: () => jest('file-*.net.js', 'node', { SIZE: 25 }),
    });
    print('A Jest run of 40 files of 25 tests', ratio(of('tcp', 'wall'), of('net', 'wall')), 1.05);
  },

  async runners() {
    for (const name of OTHER_RUNNERS) {
      const run = (ours) => () => {
        const body = `require('./exchanges').${ours ? "tcp(require('jest-environment-tcp'))" : 'net()'}`;
        const code = () => `const body = ${body}; for (let n = 0; n < 25; n++) test('exchange ' + n, body);`;
        return runNode(project, prepare(project, name, ours, 40, code));
      };
      const of = await interleave({ tcp: run(true), net: run(false) }, Math.ceil(ROUNDS / 2));
      print(`The same under ${name}`, ratio(of('tcp', 'wall'), of('net', 'wall')), 1.15);
    }
  },

  async redis() {
    const run = (KIND, environment) => () => jest('redis.js', environment, { KIND, SIZE: 3000 });
    const of = await interleave({ tcp: run('tcp', 'tcp'), net: run('net', 'node') });
    print('3,000 GETs of ioredis by stub', ratio(of('tcp'), of('net')), 1.25);
  },

  async postgres() {
    const REAL_PORT = await startPostgres();
    const of = await interleave({
      tcp: () => jest('postgres.js', 'tcp', { SIZE: 100 }),
      real: () => jest('postgres.js', 'node', { SIZE: 100, REAL_PORT }),
    });
    print('A log-in with SCRAM and a query, against PostgreSQL', ratio(of('tcp'), of('real')), 0.5);
  },

  async sweeps() {
    const of = await interleave({ tcp: () => jest('sweeps.js', 'tcp') }, Math.ceil(ROUNDS / 2));
    print('A run of forEachFault, against a test of its own', ratio(of('tcp', 'fault'), of('tcp', 'test')), 1.2);
    print('A run of forEachSplit, against a test of its own', ratio(of('tcp', 'split'), of('tcp', 'test')));
    print('A client that hangs at 200 offsets', figure(of('tcp', 'hangs'), ' timeouts'), 8);
    print('Memory kept for each of 5,000 runs', figure(of('tcp', 'kept'), ' bytes'));
  },

  async log() {
    const of = await interleave({ tcp: () => jest('growth.js', 'tcp', { KIND: 'log', SIZE: 50_000 }) }, 3);
    const perByte = of('tcp', 'bytes').map((bytes) => bytes / (50_000 * 32));
    print('Memory for each logged byte, in messages of 16 bytes', figure(perByte, ' bytes'), 8);
  },

  async 'round-trips'() {
    const run = (KIND, environment) => () => jest('round-trips.js', environment, { KIND, SIZE: 3000 });
    const of = await interleave({ stub: run('stub', 'tcp'), net: run('net', 'node'), script: run('script', 'tcp') });
    for (const [kind, target] of Object.entries({ stub: 1.15, script: 1.3 })) {
      print(`3,000 round trips by ${kind}`, ratio(of(kind), of('net')), target);
      print('The same, as the first test of a process', ratio(of(kind, 'first'), of('net', 'first')));
    }
  },

  async bulk() {
    const run = (KIND, environment) => () => jest('bulk.js', environment, { KIND, SIZE: 64 });
    const of = await interleave({ tcp: run('tcp', 'tcp'), net: run('net', 'node') });
    print('64 MiB received and searched', ratio(of('tcp'), of('net')), 1.3);
    print('Its peak memory, over the data', figure(of('tcp', 'peak'), '×'), 2.2);
    print('The same, hand-written', figure(of('net', 'peak'), '×'));
  },

  async growth() {
    const loads = [
      ['steps', 4000, 'steps'],
      ['frames', 20_000, 'frames'],
      ['connections', 200, 'connections at once'],
      ['bytes', 16, 'MiB'],
      ['answered', 10_000, 'lines that a stub answers'],
      ['unanswered', 10_000, 'lines that no stub matches'],
      ['waiting', 512, 'KiB that a waiting matcher looks for'],
      ['commands', 5000, 'Redis commands'],
      ['faults', 200, 'runs of forEachFault'],
      ...PROTOCOLS.map((name) => [name, 1000, `KiB of one ${name} message, in pieces`]),
    ];
    for (const [KIND, size, noun] of loads) {
      const run = (SIZE) => () => jest('growth.js', 'tcp', { KIND, SIZE });
      const of = await interleave({ small: run(size), large: run(size * 10) }, Math.ceil(ROUNDS / 4));
      const mebibytes = (name) => of(name, 'bytes').map((bytes) => bytes / 2 ** 20);
      const work = `Ten times ${size.toLocaleString('en')} ${noun}`;
      print(`${work}: time`, ratio(of('large'), of('small')), 12);
      print(`${work}: memory`, ratio(mebibytes('large'), mebibytes('small'), ' MiB'), 12);
    }
  },

  async recording() {
    const run = (SIZE) => () => {
      fs.rmSync(join(project, '__recordings__'), { recursive: true, force: true });
      const [recorded, replayed] = [1, 2].map(() => jest('growth.js', 'tcp', { KIND: 'recording', SIZE }).ms);
      return { recorded, replayed };
    };
    const of = await interleave({ small: run(2), large: run(20) }, Math.ceil(ROUNDS / 4));
    for (const key of ['recorded', 'replayed'])
      print(`Ten times 2 MiB ${key}`, ratio(of('large', key), of('small', key)), 12);
  },

  async latencies() {
    const of = await interleave({ tcp: () => jest('latencies.js', 'tcp') });
    print("A wrong byte, to the test's failure", figure(of('tcp', 'wrongByte'), ' ms'), 20);
    print('The first TLS connection of a process', figure(of('tcp', 'firstTls'), ' ms'), 100);
    print('A later one', figure(of('tcp', 'laterTls'), ' ms'));
    print('The first NETCONF device, with loading ssh2', figure(of('tcp', 'firstDevice'), ' ms'));
    print('A later one', figure(of('tcp', 'laterDevice'), ' ms'), 20);
    for (const name of PROTOCOLS) print(`Loading ${name}`, figure(of('tcp', name), ' ms'), 30);
  },
};

async function main(names) {
  const unknown = names.find((name) => !Object.hasOwn(suites, name));
  if (unknown) throw new Error(`There is no suite "${unknown}". There are: ${Object.keys(suites).join(', ')}`);
  const machine = `${os.availableParallelism()} cores of ${os.cpus()[0].model}, ${os.type()}`;
  console.log(`Node ${process.version}, Jest ${require('jest').getVersion()}, ${machine}, ${ROUNDS} rounds\n`);
  console.log('| Work | Median (middle half) | At most |\n| --- | --- | --- |');
  for (const name of names.length > 0 ? names : Object.keys(suites)) await suites[name]();
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
