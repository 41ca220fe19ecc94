import { createNetconfServer, framing, hex, type TcpServer } from 'jest-environment-tcp';
import { connect } from 'node:net';

test('the global and the matchers are typed for @types/jest', async () => {
  const server: TcpServer = tcpServer.configure({ framing: framing.fixed(2) });
  connect(server.address).end(hex('01 02'));
  await expect(server).toHaveReceivedFrame((frame) => frame.readUInt16BE() === 258);
  // @ts-expect-error: a number is not bytes
  expect(() => expect(server).not.toHaveReceivedBytes(5)).toThrow('but got 5');
  // @ts-expect-error: there is no such option
  expect(() => server.configure({ timeuot: 1 })).toThrow('unknown option');
});

test('without ssh2, the error gives the install command', async () => {
  await expect(createNetconfServer()).rejects.toThrow('npm install --save-dev ssh2');
});
