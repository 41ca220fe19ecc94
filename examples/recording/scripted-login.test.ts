import Redis from 'ioredis';
import { createTcpServer, tcpServer, waitForPort } from 'jest-environment-tcp';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { program, testWith } from '../../__tests__/support/needs';

testWith(
  [program('redis-server')],
  'a token is checked here, and the commands go to a real Redis',
  async () => {
    // A stopped server keeps its port from being given to anybody else.
    const reserved = await createTcpServer();
    await reserved.stop();
    const real = spawn('redis-server', ['--bind', '127.0.0.1', '--port', `${reserved.port}`, '--save', '']);
    try {
      await waitForPort(reserved.port, { timeout: 20_000 });
      tcpServer.configure({ protocol: 'redis' });
      tcpServer.expectConnect().expectFrame(['AUTH', 'token']).sendLine('+OK').forwardTo(reserved.address);

      const redis = new Redis({ ...tcpServer.address, protocol: 2, password: 'token' });
      expect([await redis.incr('visits'), await redis.incr('visits')]).toEqual([1, 2]);
      await redis.quit();
    } finally {
      await (real.kill() && once(real, 'exit'));
    }
  },
  30_000,
);
