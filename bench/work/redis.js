const Redis = require('ioredis');
const { close, listen, report, SIZE } = require('./shared');

const servers = {
  // It knows just what this client sends, and parses nothing.
  async net() {
    const answers = { hello: '%1\r\n+proto\r\n:3\r\n', info: '$9\r\nloading:0\r\n', get: '$3\r\nAda\r\n' };
    const server = await listen((socket) =>
      socket.on('data', (data) => {
        for (const [, name] of String(data).matchAll(/\*\d+\r\n\$\d+\r\n(\w+)/g))
          socket.write(answers[name.toLowerCase()] ?? '+OK\r\n');
      }),
    );
    return { port: server.address().port, finish: () => close(server) };
  },
  tcp() {
    tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'name']).reply('Ada');
    return { port: tcpServer.port, finish: () => tcpServer.join() };
  },
};

const times = [];

test.each([1, 2, 3, 4, 5, 6])('GETs %i', async () => {
  const start = performance.now();
  const { port, finish } = await servers[process.env.KIND]();
  const redis = new Redis(port, '127.0.0.1');
  let right = 0;
  for (let count = 0; count < SIZE; count++) if ((await redis.get('name')) === 'Ada') right++;
  redis.disconnect();
  await finish();
  times.push(performance.now() - start);
  expect(right).toBe(SIZE);
});

afterAll(() => report({ ms: times.slice(1).sort((a, b) => a - b)[2] }));
