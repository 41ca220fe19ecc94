import { createTcpServer } from 'jest-environment-tcp';
import { dial } from '../support/client';

/** Sends Latin-1 text and gives all that comes back. With `halfClose`, the client says that it has no more to send. */
export async function hear(port, text, halfClose) {
  const socket = dial({ address: { host: '127.0.0.1', port } });
  socket.write(text, 'latin1');
  if (halfClose) socket.end();
  await socket.gone;
  return socket.bytes().toString('latin1');
}

/** What a server of ours says, and whether it fails the test. */
export async function hearOurs(protocol, text, halfClose) {
  const server = await createTcpServer({ protocol });
  const stub = server.onFrame(() => true);
  if (protocol === 'http') stub.reply('ok');
  else stub.ignore();
  const verdict = server.expectConnect().expectDisconnect().join();
  const [answer, [{ status }]] = await Promise.all([hear(server.port, text, halfClose), Promise.allSettled([verdict])]);
  const fails = status === 'rejected';
  await server.stop();
  return { answer, fails };
}
