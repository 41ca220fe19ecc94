// What holds for the patterns and the reports of every protocol.
import { hexPattern, protocol, tcpServer } from 'jest-environment-tcp';
import { exchange } from '../support/client';
import { failureOf } from '../support/failure';

test.each<any>([
  ['redis', ['SET', 'a', true], 'none can match true'],
  ['http', { url: { name: 'Ada' } }, 'url is text or bytes'],
  ['http', { headers: { accept: ['text/html'] } }, "a header's value is text or bytes"],
  ['websocket', { type: 'upgrade', headers: { origin: null } }, 'none can match null'],
  ['postgres', { values: [new Date(0)] }, "a query's value is text or bytes"],
  ['postgres', { query: ['SELECT 1'] }, 'query is text or bytes'],
  ['mqtt', { topc: 'a' }, "has no field 'topc'"],
  ['mqtt', { topic: expect.objectContaining({}) }, 'topic is text or bytes'],
  ['smtp', { from: ['a@example.com'] }, 'from is text or bytes'],
])('under %s nothing can match %j, which is an error', async (name, pattern, message) => {
  tcpServer.configure({ protocol: name });
  expect(() => tcpServer.onFrame(pattern)).toThrow(message);
  await expect(async () => expect(tcpServer).not.toHaveReceivedFrame(pattern)).rejects.toThrow(message);
});

test('a field of text takes a number, bytes and every kind of matcher', async () => {
  tcpServer.configure({ protocol: 'redis' }).onFrame(/^SET/).reply('OK');
  await exchange(tcpServer, 'SET a 1\r\n');
  for (const word of [1, 1n, '1', /1/, Buffer.from('1'), hexPattern('??'), expect.any(String), (text) => text === '1'])
    await expect(tcpServer).toHaveReceivedFrame(['SET', 'a', word]);
});

test('the matchers of lines print no password', async () => {
  tcpServer.configure({ protocol: 'redis' });
  await exchange(tcpServer, 'AUTH hunter22\r\n');
  const checks = [
    expect(tcpServer).toHaveReceivedLine('PING'),
    expect(tcpServer).toHaveReceivedLines(['PING'], { exact: true }),
    expect(tcpServer).not.toHaveReceivedLine(/^AUTH/),
    expect(tcpServer).not.toHaveReceivedLines([/^AUTH/]),
  ];
  for (const report of await Promise.all(checks.map(failureOf))) {
    expect(report).toContain('"*************"');
    expect(report).not.toContain('hunter22');
  }
});

test('protocol.routine is no reply to a line', () => {
  const rule = tcpServer.onLine('PING');
  expect(() => rule.reply(protocol.routine as never)).toThrow('protocol.routine is a reply for onFrame()');
});
