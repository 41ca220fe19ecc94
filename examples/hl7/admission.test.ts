import { framing, hex, tcpServer } from 'jest-environment-tcp';
import { Client, type InboundResponse, Message } from 'node-hl7-client';

const mllp = framing.delimited(hex('1c 0d'), { start: hex('0b') });

test('sends an admission, and reads its acknowledgement', async () => {
  tcpServer.configure({ framing: mllp });
  tcpServer
    .expectConnect()
    .expectFrame(/\|ADT\^A01[^|]*\|(\w+)\|/)
    .sendFrame((_message, [, id]) => `MSH|^~\\&|||||20260101120000||ACK^A01|1|P|2.7\rMSA|AA|${id}`)
    .expectDisconnect();

  const admission = new Message({ messageHeader: { msh_9_1: 'ADT', msh_9_2: 'A01', msh_11_1: 'P' } });
  const client = new Client({ host: tcpServer.host });
  const answer = await new Promise<InboundResponse>((resolve) => {
    const connection = client.createConnection({ port: tcpServer.port }, resolve);
    connection.once('connect', () => connection.sendMessage(admission));
  });
  client.closeAll();

  const acknowledgement = answer.getMessage();
  expect(acknowledgement.get('MSA.1').toString()).toBe('AA');
  expect(acknowledgement.get('MSA.2').toString()).toBe(admission.get('MSH.10').toString());
});
