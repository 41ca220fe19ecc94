/** @jest-environment tcp */
const net = require('node:net');

test('says PING', async () => {
  net.connect(tcpServer.port, tcpServer.host).end('PING\r\n');
  await expect(tcpServer).toHaveReceivedLine('PING');
});
