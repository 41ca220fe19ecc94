const { tcpServer } = require('jest-environment-tcp');
const net = require('node:net');
const { memory, report } = require('./shared');

const figures = {};

function exchange(size, onBreak = (reject) => reject(new Error('broken'))) {
  tcpServer.expectConnect().expectLine('GET').sendBytes('x'.repeat(size));
  return new Promise((resolve, reject) => {
    const socket = net.connect(tcpServer.address).on('error', () => {});
    socket.on('close', () => (socket.bytesRead === size ? resolve(size) : onBreak(reject)));
    socket.on('data', () => socket.bytesRead === size && socket.end()).write('GET\n');
  });
}

test('warm-up', () => tcpServer.forEachFault(() => exchange(248)));

describe('as tests', () => {
  let start;
  beforeAll(() => void (start = performance.now()));
  for (let number = 0; number < 500; number++) test(`exchange ${number}`, () => exchange(248).then(() => {}));
  afterAll(() => void (figures.test = (performance.now() - start) / 500));
});

test.each([
  ['fault', () => tcpServer.forEachFault(() => exchange(248))],
  ['split', () => tcpServer.forEachSplit(() => exchange(499))],
])('500 runs, each with a %s', async (name, sweep) => {
  const start = performance.now();
  await sweep();
  figures[name] = (performance.now() - start) / 500;
});

test('a client that hangs at 200 offsets', async () => {
  tcpServer.configure({ timeout: 100 });
  const start = performance.now();
  await expect(tcpServer.forEachFault(() => exchange(200, () => {}))).rejects.toThrow('offsets 0 to 199');
  figures.hangs = (performance.now() - start) / 100;
});

test('5,000 runs', async () => {
  const readings = [];
  let runs = 0;
  const body = () => (++runs % 1000 === 0 && readings.push(memory()), exchange(2498));
  await tcpServer.forEachFault(body, { maxRuns: 5000 });
  figures.kept = (readings[4] - readings[0]) / 4000;
}, 60_000);

afterAll(() => report(figures));
