import Redis from 'ioredis';
import { tcpServer } from 'jest-environment-tcp';

test('reads a key', async () => {
  tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'name']).reply('Ada');

  const redis = new Redis(tcpServer.address);
  expect(await redis.get('name')).toBe('Ada');
  await redis.quit();

  await expect(tcpServer).toHaveReceivedFrames([['GET', 'name'], ['QUIT']]);
  await expect(tcpServer).toHaveDisconnected();
});
