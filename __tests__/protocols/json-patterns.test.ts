// An object, an array or their matchers, on a field of text or bytes, are tried on its JSON.
import { tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { exchange } from '../support/client';

async function post(body) {
  tcpServer.configure({ protocol: 'http' }).onFrame(/^POST/).reply({ status: 201 });
  const head = `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n`;
  await exchange(tcpServer, head + body);
}

const USER = JSON.stringify({ name: 'Ada', age: 36, roles: ['admin', 'author'] });

test.each<any>([
  [USER, { name: 'Ada' }],
  [USER, { name: /^A/, age: (age) => age > 30, roles: expect.arrayContaining(['admin']) }],
  [USER, expect.objectContaining({ age: 36 })],
  [USER, expect.not.objectContaining({ age: 37 })],
  [USER, expect.stringContaining('"Ada"')],
  ['[1,2]', [1, 2]],
  ['[1,2]', expect.any(Array)],
])('the body %s matches pattern %#', async (body, pattern) => {
  await post(body);
  await expect(tcpServer).toHaveReceivedFrame({ body: pattern });
  await expect(tcpServer).toHaveReceivedFrame(expect.objectContaining({ body: pattern }));
});

test.each<any>([
  [USER, { name: 'Eve' }],
  [USER, { age: '36' }],
  [USER, expect.not.objectContaining({ age: 36 })],
  ['[1,2]', [1]],
  ['name=Ada', { name: 'Ada' }],
])('the body %s does not match pattern %#', async (body, pattern) => {
  await post(body);
  await expect(tcpServer).not.toHaveReceivedFrame({ body: pattern });
});

test('a number stands for its digits inside a matcher too', async () => {
  tcpServer
    .configure({ protocol: 'redis' })
    .onFrame(expect.arrayContaining(['EX', 60]))
    .reply(1);
  expect(await exchange(tcpServer, 'SET a [1] EX 60\r\n')).toBe(':1\r\n');
  await expect(tcpServer).toHaveReceivedFrame(['SET', 'a', [1], 'EX', 60]);
  await expect(tcpServer).not.toHaveReceivedFrame(expect.not.arrayContaining([60]));
});

test('bytes are tried as text and as JSON', async () => {
  const client = await connectAsync(tcpServer.configure({ protocol: 'mqtt' }).address);
  await client.publishAsync('room', '{"celsius":21}', { qos: 1 });
  await client.endAsync();
  await expect(tcpServer).toHaveReceivedFrame({ payload: { celsius: 21 } });
  await expect(tcpServer).toHaveReceivedFrame(expect.objectContaining({ payload: expect.stringContaining('21') }));
});
