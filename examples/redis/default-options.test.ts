import Redis from 'ioredis';
import { tcpServer } from 'jest-environment-tcp';
import { commands } from './commands';

// Stubs answer the handshake wherever it falls, so that each script holds only what its test is about.
tcpServer.configure({ framing: commands });
tcpServer.onFrame('hello 3').reply('%1\r\n+proto\r\n:3');
tcpServer.onFrame(/^client /).reply('+OK');
tcpServer.onFrame('info').reply('+loading:0');

test('reads a key', async () => {
  tcpServer.expectConnect().expectFrame('get name').sendFrame('+Ada').expectDisconnect();

  const redis = new Redis(tcpServer.address);
  expect(await redis.get('name')).toBe('Ada');
  redis.disconnect();
});

test('sends a whole pipeline before it waits for a reply', async () => {
  tcpServer.expectConnect().expectFrame('incr visits').expectFrame('get visits').sendFrame(':1').sendFrame('+1');

  const redis = new Redis(tcpServer.address);
  expect(await redis.pipeline().incr('visits').get('visits').exec()).toEqual([
    [null, 1],
    [null, '1'],
  ]);
  redis.disconnect();
});

test('reads its replies however TCP cuts them', async () => {
  tcpServer.onFrame('get city').reply('$7\r\nZürich');
  tcpServer.onFrame('incr visits').reply(':42');

  await tcpServer.forEachSplit(async () => {
    const redis = new Redis(tcpServer.address);
    expect(await Promise.all([redis.get('city'), redis.incr('visits')])).toEqual(['Zürich', 42]);
    redis.disconnect();
  });
});
