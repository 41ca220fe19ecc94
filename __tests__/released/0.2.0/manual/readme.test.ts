import { hex, hexPattern, tcpServer } from 'jest-environment-tcp';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';

test('reads a register', async () => {
  tcpServer.expectConnect().expectBytes(hexPattern('?? 03 0010')).sendBytes(hex('002a')).expectDisconnect();

  expect(await buffer(connect(tcpServer.address).end(hex('07 03 0010')))).toEqual(hex('002a'));
});

import Redis from 'ioredis';

test('survives a broken connection', () =>
  tcpServer.forEachFault(() => {
    tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'name']).reply('Ada');

    const redis = new Redis({ ...tcpServer.address, retryStrategy: () => 1 }).on('error', () => {});
    return redis.get('name').finally(() => redis.disconnect());
  }));
