/** @jest-environment-options { "tcp": { "port": 18123 } } */
import { tcpServer } from 'jest-environment-tcp';
import { ask } from './ask';

test('answers anything with "Received", and closes', async () => {
  tcpServer.onConnection(async (connection) => {
    await connection.readBytes();
    connection.sendBytes('Received').disconnect();
  });

  expect(await ask(18123, 'Hello')).toBe('Received');
  expect(await ask(18123, 'Anything else')).toBe('Received');
});
