import { tcpServer } from 'jest-environment-tcp';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

/** Sends a request, closes its own side, and gives all that the server says. */
const ask = (request: string) => text(connect(tcpServer.address).end(request));

test('logs in', async () => {
  tcpServer.expectConnect().expectLine('USER ada').sendLine('+OK').expectDisconnect();

  expect(await ask('USER ada\r\n')).toBe('+OK\r\n');
});

test('pings whenever it likes', async () => {
  tcpServer.onLine('PING').reply('PONG');
  tcpServer.expectConnect().expectLine('QUIT').sendLine('BYE');

  expect(await ask('PING\r\nPING\r\nQUIT\r\n')).toBe('PONG\r\nPONG\r\nBYE\r\n');
});

test('reports its readings', async () => {
  await ask('temperature 21.5\nhumidity 40\n');

  await expect(tcpServer).toHaveReceivedLines([/^temperature /, /^humidity /], { exact: true });
  await expect(tcpServer).not.toHaveReceivedBytes('password');
  await expect(tcpServer).toHaveDisconnected({ how: 'fin' });
});

test('keeps to the protocol', async () => {
  tcpServer.expectConnect().sendLine('hello').expectLine(/^GET /).sendBytes([0xca, 0xfe]).expectDisconnect();
  await ask('GET logo\n');
  await tcpServer.join();

  expect(tcpServer.conversation).toMatchInlineSnapshot(`
    #1 connected
    #1 server  "hello\\r\\n"
    #1 client  "GET logo\\n"
    #1 server  ca fe
    #1 client  closed
  `);
});
