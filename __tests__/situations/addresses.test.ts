import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connected, dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, testWith } from '../support/needs';
import { BLACKHOLE, moreLoopbackAddresses, UNIX_SOCKETS } from '../support/platform';
import { scratchFolder } from '../support/scratch';

for (const worker of [false, true]) {
  describeWith([UNIX_SOCKETS], `a Unix socket, with worker: ${worker}`, () => {
    let path;

    test('serves a script, stops and starts', async () => {
      const server = await createTcpServer({ path: true, worker });
      ({ path } = server);
      expect(server.address).toEqual({ path });
      server.expectConnect().expectLine('a').sendLine('b').expectDisconnect();
      expect(await exchange(server, 'a\n')).toBe('b\r\n');
      await server.join();
      await server.stop();
      await expect(connected(server)).rejects.toThrow('ENOENT');
      await server.start();
      const report = failureOf(server.expectConnect().expectLine('a').join());
      await exchange(server, 'wrong\n');
      expect(await report).toContain(path);
      expect(server.conversation.toPcap().includes('wrong')).toBe(true);
    });

    test('is gone after its test', () => expect(existsSync(path)).toBe(false));
  });
}

describeWith([UNIX_SOCKETS], 'a path', () => {
  test('that a dead process has left a socket at is taken over', async () => {
    const path = join(scratchFolder(), 's');
    execFileSync(process.execPath, [
      '-e',
      `require('net').createServer().listen(${JSON.stringify(path)}, () => process.reallyExit(0))`,
    ]);
    expect(existsSync(path)).toBe(true);
    await connected(await createTcpServer({ path }));
  });

  test("that is someone's file, or a live socket, is left alone", async () => {
    const path = join(scratchFolder(), 'file');
    writeFileSync(path, 'mine');
    await expect(createTcpServer({ path })).rejects.toThrow(/not a socket/);
    expect(readFileSync(path, 'utf8')).toBe('mine');
    const live = await createTcpServer({ path: true });
    await expect(createTcpServer({ path: live.path })).rejects.toThrow(/listen/);
    await expect(live).not.toHaveConnected();
  });

  test('that is too long is an error', () =>
    expect(createTcpServer({ path: join(scratchFolder(), 'x'.repeat(120)) })).rejects.toThrow(/too long|at most/));

  test("passes an upstream's reset on as a close, and logs it as one", async () => {
    const server = await createTcpServer({ path: true });
    tcpServer.expectConnect().sendReset();
    server.forwardTo(tcpServer.address);
    await dial(server).gone;
    expect(String(server.conversation)).toBe('#1 connected\n#1 server  closed');
  });

  test('has no reset, port or blackhole', async () => {
    const server = await createTcpServer({ path: true });
    expect(() => server.onLine('a').ignore().thenReset()).toThrow('cannot be reset');
    expect(() => server.port).toThrow('has no port');
    await expect(server.stop({ blackhole: true })).rejects.toThrow('cannot hang');
  });
});

describe('a host', () => {
  testWith([moreLoopbackAddresses()], 'lets two servers share a port', async () => {
    const first = await createTcpServer({ host: '127.0.0.2' });
    const second = await createTcpServer({ host: '127.0.0.3', port: first.port });
    second.expectConnect().sendBytes('second');
    await first.stop();
    const lookup = (_, __, answer) =>
      answer(
        null,
        [first, second].map(({ host }) => ({ address: host, family: 4 })),
      );
    const socket = dial(first, { host: 'db.test', lookup, autoSelectFamily: true });
    expect(await socket.until('second')).toBe('second');
    await expect(first).toHaveRefused({ times: 1 });
    await expect(second).not.toHaveRefused();
  });

  test.each(['0.0.0.0', '::', '192.0.2.1', 'example.com', '127.0.0.1.example.com'])('%s is not loopback', (host) =>
    expect(createTcpServer({ host })).rejects.toThrow('loopback'),
  );
});

describe('a stopped server', () => {
  const attempt = () => dial(tcpServer).gone;

  test('counts the attempts, and shows them', async () => {
    await tcpServer.stop();
    await Promise.all([attempt(), attempt()]);
    await expect(tcpServer).toHaveRefused({ atLeast: 2, atMost: 2 });
    expect(await failureOf(expect(tcpServer).toHaveRefused({ atMost: 1 }))).toMatch(/refused.*×2/s);
    await expect(tcpServer).not.toHaveConnected();
  });

  test('starts the next test with none', () => expect(tcpServer).not.toHaveRefused());

  for (const worker of [false, true]) {
    testWith([BLACKHOLE], `as a blackhole lets connecting hang, and comes back, with worker: ${worker}`, async () => {
      const server = await createTcpServer({ worker });
      server.onLine('a').reply('b');
      await server.stop({ blackhole: true });
      const socket = dial(server, { timeout: 50 });
      await once(socket, 'timeout');
      expect(socket.connecting).toBe(true);
      socket.destroy();
      await server.start();
      expect(await exchange(server, 'a\n')).toBe('b\r\n');
      await expect(server).toHaveConnected({ times: 1 });
    });
  }

  test('on a worker cannot count', async () => {
    const server = await createTcpServer({ worker: true });
    await expect(async () => expect(server).toHaveRefused()).rejects.toThrow('worker');
  });
});
