import { createTcpServer, type TcpServer, tcpServer, waitForPort } from 'jest-environment-tcp';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

const ask = (request: string) => text(connect(tcpServer.address).end(request));

let real: TcpServer;
beforeAll(async () => {
  real = await createTcpServer();
  real.onLine(/^AUTH /).reply('+OK');
  real.onLine('TIME').reply('+1700000000');
});

test('the link to the real server breaks', async () => {
  await waitForPort(real.port);
  tcpServer.configure({ delivery: { closeAfterBytes: 4 } }).forwardTo(real.address);

  expect(await ask('TIME\r\n')).toBe('+170');
  await expect(tcpServer).toHaveReceivedLine('TIME');
});

test('the log-in is scripted, and the rest is real', async () => {
  tcpServer.expectConnect().expectLine('AUTH token').sendLine('+OK').forwardTo(real.address);

  expect(await ask('AUTH token\r\nTIME\r\n')).toBe('+OK\r\n+1700000000\r\n');
});

test('asks for the time', async () => {
  await tcpServer.replay({ upstream: real.address, name: 'time', redact: ['hunter2'] });

  expect(await ask('AUTH hunter2\r\nTIME\r\n')).toBe('+OK\r\n+1700000000\r\n');
});

test('makes a capture that Wireshark takes for Redis', async () => {
  await ask('*1\r\n$4\r\nPING\r\n');

  const capture = tcpServer.conversation.toPcap({ port: 6379 });
  expect(capture.includes('PING')).toBe(true);
});
