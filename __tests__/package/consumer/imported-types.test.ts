import { expect, test } from '@jest/globals';
import { createNetconfServer, createTcpServer, tcpServer } from 'jest-environment-tcp';
import { connect } from 'node:tls';

test('the matchers are typed for @jest/globals', async () => {
  tcpServer.configure({ tls: true });
  connect({ ...tcpServer.address, ca: tcpServer.ca }).end('PING\n');
  await expect(tcpServer).toHaveReceivedLine((line) => line.startsWith('PI'));
  // @ts-expect-error: there is no such way to close
  expect(() => expect(tcpServer).toHaveDisconnected({ how: 'gently' })).toThrow('gently');
});

test('the parts that load on first use have been shipped', async () => {
  expect((await createNetconfServer()).hostKey).toMatch(/^ecdsa/);
  expect((await createTcpServer({ worker: true })).port).toBeGreaterThan(0);
});
