import { framing, tcpServer } from 'jest-environment-tcp';
import jayson from 'jayson/promise';

interface Request {
  id: string;
  params: number[];
}

test('matches a reply to its request by a random id', async () => {
  tcpServer.configure({ framing: framing.json() });
  tcpServer
    .expectConnect()
    .expectFrame({ jsonrpc: '2.0', id: expect.any(String), method: 'add', params: [2, 3] })
    .sendFrame<Request>(({ id }) => ({ jsonrpc: '2.0', id, result: 5 }))
    .expectDisconnect();

  const reply = await jayson.Client.tcp(tcpServer.address).request('add', [2, 3]);

  expect(reply.result).toBe(5);
  await expect(tcpServer).toHaveReceivedFrame(expect.objectContaining({ id: reply.id }));
});
