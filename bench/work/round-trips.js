const { close, listen, ping, report, SIZE } = require('./shared');

const servers = {
  async net() {
    const server = await listen((socket) => {
      let pending = '';
      socket.on('data', (data) => {
        for (pending += data; pending.startsWith('PING\r\n'); pending = pending.slice(6)) socket.write('PONG\r\n');
      });
    });
    return { port: server.address().port, finish: () => close(server) };
  },
  stub() {
    tcpServer.onLine('PING').reply('PONG');
    return { port: tcpServer.port, finish: () => tcpServer.join() };
  },
  script() {
    const connection = tcpServer.expectConnect();
    for (let count = 0; count < SIZE; count++) connection.expectLine('PING').sendLine('PONG');
    return { port: tcpServer.port, finish: () => tcpServer.join() };
  },
};

const times = [];

test.each([1, 2, 3, 4, 5, 6])('round trips %i', async () => {
  const start = performance.now();
  const { port, finish } = await servers[process.env.KIND]();
  const replies = await ping(port, SIZE);
  await finish();
  times.push(performance.now() - start);
  expect(replies).toBe('PONG\r\n'.repeat(SIZE));
});

// The first test also pays for compiling the code that it runs.
afterAll(() => report({ first: times[0], ms: times.slice(1).sort((a, b) => a - b)[2] }));
