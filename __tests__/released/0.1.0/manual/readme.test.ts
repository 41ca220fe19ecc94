import Redis from 'ioredis';
import { tcpServer } from 'jest-environment-tcp';

test('reads a key', async () => {
  tcpServer
    .expectConnect()
    .expectBytes('*2\r\n$3\r\nget\r\n$4\r\nname\r\n')
    .sendBytes('$3\r\nAda\r\n')
    .expectDisconnect();

  const redis = new Redis({ ...tcpServer.address, protocol: 2, enableReadyCheck: false, disableClientInfo: true });
  expect(await redis.get('name')).toBe('Ada');
  redis.disconnect();

  await expect(tcpServer).toHaveReceivedBytes('name');
  await expect(tcpServer).toHaveDisconnected();
});
