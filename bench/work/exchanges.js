// One test's body, for any runner.
const assert = require('node:assert');
const { close, listen, ping } = require('./shared');

module.exports = {
  net: () => async () => {
    let received = '';
    const server = await listen((socket) => {
      socket.on('data', (data) => (received += data).endsWith('\n') && socket.write('PONG\r\n'));
    });
    assert.equal(await ping(server.address().port), 'PONG\r\n');
    assert.equal(received, 'PING\r\n');
    await close(server);
  },
  tcp:
    ({ tcpServer }) =>
    async () => {
      tcpServer.expectConnect().expectLine('PING').sendLine('PONG').expectDisconnect();
      assert.equal(await ping(tcpServer.port), 'PONG\r\n');
    },
};
