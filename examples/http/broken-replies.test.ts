import { tcpServer } from 'jest-environment-tcp';

const url = (path: string) => `http://${tcpServer.host}:${tcpServer.port}${path}`;

const expectGet = (path: string) => tcpServer.expectConnect().expectLine(`GET ${path} HTTP/1.1`);

test('reads a chunked body', async () => {
  expectGet('/greeting')
    .sendBytes('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n')
    .sendBytes('3\r\nHel\r\n2\r\nlo\r\n0\r\n\r\n')
    .disconnect();

  expect(await (await fetch(url('/greeting'))).text()).toBe('Hello');
  await expect(tcpServer).toHaveReceivedLine(/^host: 127\.0\.0\.1:\d+$/i);
});

test('rejects a body that is shorter than its Content-Length', async () => {
  expectGet('/file').sendBytes('HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\nonly this').disconnect();

  await expect((await fetch(url('/file'))).text()).rejects.toThrow('terminated');
});

test('rejects a status line that is not HTTP', async () => {
  expectGet('/').sendLine('ICY 200 OK').disconnect();

  await expect(fetch(url('/'))).rejects.toMatchObject({ cause: { name: 'HTTPParserError' } });
});
