const { close, listen, pour, report, SIZE } = require('./shared');

const MEBIBYTE = Buffer.alloc(2 ** 20, 'haystack');

const receivers = {
  async net() {
    const chunks = [];
    const server = await listen((socket) => socket.on('data', (chunk) => chunks.push(chunk)));
    await pour(server.address().port, MEBIBYTE, SIZE, 'needle');
    expect(Buffer.concat(chunks).includes('needle')).toBe(true);
    await close(server);
  },
  async tcp() {
    await pour(tcpServer.port, MEBIBYTE, SIZE, 'needle');
    await expect(tcpServer).toHaveReceivedBytes('needle');
  },
};

test('bulk', async () => {
  const before = process.memoryUsage.rss();
  const start = performance.now();
  await receivers[process.env.KIND]();
  report({ ms: performance.now() - start, peak: (process.resourceUsage().maxRSS * 1024 - before) / (SIZE * 2 ** 20) });
});
