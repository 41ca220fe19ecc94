// The runner's names replace this line.
const assert = require('node:assert');

tcpServer.onLine('OTHER').reply('other');

describe('another file', () => {
  test('has its own top level', async () => {
    const socket = net.connect(tcpServer.address);
    socket.write('WHO\nOTHER\n');
    assert.equal(String((await once(socket, 'data'))[0]), 'other\n');
  });
});

retried?.(() => {
  let attempts = 0;
  test('retried: each attempt starts clean, and the last join counts', async () => {
    await check(tcpServer).not.toHaveConnected();
    tcpServer.expectConnect().expectLine('2');
    net.connect(tcpServer.address).end(`${++attempts}\n`);
  });

  test('retried: it ran twice', () => assert.equal(attempts, 2));
});
