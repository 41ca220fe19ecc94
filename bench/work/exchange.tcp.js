const { tcpServer } = require('jest-environment-tcp');
const { manyTests, ping } = require('./shared');

manyTests(async () => {
  tcpServer.expectConnect().expectBytes('PING\r\n').sendBytes('PONG\r\n').expectDisconnect();
  expect(await ping(tcpServer.port)).toBe('PONG\r\n');
});
