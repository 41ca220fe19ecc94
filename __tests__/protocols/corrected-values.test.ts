// These messages have been corrected since. Their transcripts, and the patterns that recordings hold, stay true.
import { tcpServer } from 'jest-environment-tcp';
import { Client } from 'pg';
import { exchange } from '../support/client';

test('a Buffer for a parameter with a cast', async () => {
  tcpServer
    .configure({ protocol: 'postgres' })
    .onFrame({ values: ['\\x0000016e'] })
    .reply({ rowCount: 1 });
  const client = new Client({ ...tcpServer.address, user: 'app' });
  await client.connect();
  await client.query('INSERT INTO t VALUES ($1::date)', [Buffer.from('0000016e', 'hex')]);
  await client.end();
  expect(String(tcpServer.conversation)).toContain('values: ["\\\\x0000016e"]');
  await expect(tcpServer).toHaveReceivedFrame({ values: ['2001-01-01'] });
});

test('a mail in Latin-1', async () => {
  const mail = 'EHLO a\r\nMAIL FROM:<a@a.test>\r\nRCPT TO:<b@a.test>\r\nDATA\r\n\r\ncaf\xe9\r\n.\r\n';
  await exchange(tcpServer.configure({ protocol: 'smtp' }), Buffer.from(mail, 'latin1') as any);
  expect(String(tcpServer.conversation)).not.toContain('café');
  await expect(tcpServer).toHaveReceivedFrame({ data: '\r\ncaf\ufffd\r\n' });
  await expect(tcpServer).toHaveReceivedFrame({ data: '\r\ncafé\r\n' });
});
