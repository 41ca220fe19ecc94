/** @jest-environment ./pinged-environment.js */
test('every file has the stub', async () => {
  require('node:net').connect(tcpServer.address).end('PING\n');
  await expect(tcpServer).toHaveSentBytes('PONG');
});
