import Redis from 'ioredis';
import { tcpServer } from 'jest-environment-tcp';

test('reads a key', async () => {
  tcpServer.configure({ protocol: 'redis' });
  tcpServer.expectConnect().expectFrame(['GET', 'name']).sendFrame('Ada');

  const redis = new Redis(tcpServer.address);
  expect(await redis.get('name')).toBe('Ada');
  await redis.quit();
});
