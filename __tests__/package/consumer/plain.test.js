const { tcpServer } = require('jest-environment-tcp');
const { connect } = require('node:net');

test('plain JavaScript', async () => {
  connect(tcpServer.address).end('PING\n');
  await expect(tcpServer).toHaveReceivedLine('PING');
});
