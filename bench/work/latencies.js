const { createNetconfServer, tcpServer } = require('jest-environment-tcp');
const { once } = require('node:events');
const net = require('node:net');
const tls = require('node:tls');
const { report } = require('./shared');

const figures = {};

async function time(name, work) {
  const start = performance.now();
  await work();
  figures[name] = performance.now() - start;
}

describe('a wrong byte', () => {
  let start;
  afterEach(() => void (figures.wrongByte = performance.now() - start));

  // The first failure of a process, when nothing that makes its report has run before.
  test.failing('fails', async () => {
    tcpServer.expectConnect().expectBytes('PING\r\n');
    const socket = net.connect(tcpServer.address);
    await once(socket, 'connect');
    start = performance.now();
    await once(socket.end('PONG\r\n'), 'data');
  });
});

test.each(['firstTls', 'laterTls'])('%s', (name) =>
  time(name, async () => {
    tcpServer.configure({ tls: true });
    const socket = tls.connect({ ...tcpServer.address, ca: tcpServer.ca });
    await once(socket, 'secureConnect');
    socket.destroy();
  }),
);

test('devices', async () => {
  await time('firstDevice', () => createNetconfServer());
  await time('laterDevice', () => createNetconfServer());
});

test.each(['redis', 'postgres', 'mqtt', 'websocket', 'http', 'smtp'])('%s', (protocol) =>
  time(protocol, () => tcpServer.configure({ protocol })),
);

afterAll(() => report(figures));
