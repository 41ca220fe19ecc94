import Redis from 'ioredis';
import { tcpServer } from 'jest-environment-tcp';
import { Client } from 'pg';

test('ioredis keeps a score board', async () => {
  await tcpServer.replay({ name: 'redis' });

  // The client's version would be part of the recording, and change with each upgrade.
  const redis = new Redis({ ...tcpServer.address, enableReadyCheck: false, disableClientInfo: true });
  await redis.pipeline().del('scores').zadd('scores', 3, 'red', 5, 'blue').exec();
  expect(await redis.zrevrange('scores', 0, -1)).toEqual(['blue', 'red']);
  await redis.quit();
});

test('pg runs a query with a parameter', async () => {
  await tcpServer.replay({ name: 'postgres' });

  const client = new Client({ ...tcpServer.address, user: 'postgres', database: 'postgres' });
  await client.connect();
  const { rows } = await client.query('SELECT $1::text AS city, 6 * 7 AS answer', ['Zürich']);
  await client.end();
  expect(rows).toEqual([{ city: 'Zürich', answer: 42 }]);
});
