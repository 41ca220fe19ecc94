import Environment, { hex, tcpServer, TestEnvironment } from 'jest-environment-tcp';
import { connect } from 'node:net';

test('import statements', async () => {
  connect(tcpServer.address).end(hex('50 0a'));
  await expect(tcpServer).toHaveReceivedLine('P');
  expect(TestEnvironment).toBe(Environment);
});
