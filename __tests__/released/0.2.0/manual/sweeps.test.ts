import Redis from 'ioredis';
import { tcpServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

test.failing('reads a name', () =>
  tcpServer.forEachFault(() => {
    tcpServer.onLine('WHO').reply('Ada');
    return text(connect(tcpServer.address).end('WHO\n'));
  }),
);

test('survives what happens to a real conversation', () =>
  tcpServer.forEachFault(async () => {
    await tcpServer.configure({ protocol: 'redis' }).replay({ name: 'visits' });

    const redis = new Redis({ ...tcpServer.address, retryStrategy: () => null }).on('error', () => {});
    return redis.incr('visits').finally(() => redis.disconnect());
  }));

test.failing('reads a city', () =>
  tcpServer.forEachSplit(async () => {
    tcpServer.expectConnect().sendLine('Zürich').disconnect();

    let city = '';
    await once(
      connect(tcpServer.address).on('data', (data) => (city += data)),
      'close',
    );
    expect(city.trim()).toBe('Zürich');
  }),
);
