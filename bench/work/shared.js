const { appendFileSync } = require('node:fs');
const net = require('node:net');

const SIZE = Number(process.env.SIZE);

/** Hands figures to the process that runs the benchmark. */
function report(figures) {
  appendFileSync(process.env.FIGURES, `${JSON.stringify(figures)}\n`);
}

/** The client of every contender: it sends PING, waits for a whole reply, `times` over, and closes. */
function ping(port, times = 1) {
  return new Promise((resolve, reject) => {
    const socket = net.connect(port, '127.0.0.1').setNoDelay(true);
    let replies = '';
    let sent = 0;
    const send = () => (sent++ < times ? socket.write('PING\r\n') : socket.end());
    socket.on('data', (data) => (replies += data).length === sent * 6 && send());
    socket.on('error', reject).on('close', () => resolve(replies));
    send();
  });
}

/** Sends `data`, `times` over, then `last`, and closes. */
function pour(port, data, times = 1, last = '') {
  return new Promise((resolve, reject) => {
    const socket = net.connect(port, '127.0.0.1').resume().on('error', reject).on('close', resolve);
    for (let count = 0; count < times; count++) socket.write(data);
    socket.end(last);
  });
}

function listen(onConnection) {
  const server = net.createServer({ noDelay: true }, onConnection);
  return new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(server)));
}

const close = (server) => new Promise((resolve) => server.close(resolve));

/** Declares `SIZE` tests, and reports the time of one, with all that runs between two. */
function manyTests(body) {
  let start;
  beforeAll(() => void (start = performance.now()));
  for (let number = 0; number < SIZE; number++) test(`exchange ${number}`, body);
  afterAll(() => report({ ms: (performance.now() - start) / SIZE }));
}

/** What the process holds, on the heap and off it. */
function memory() {
  global.gc();
  global.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

module.exports = { close, listen, manyTests, memory, ping, pour, report, SIZE };
