import { tcpServer } from 'jest-environment-tcp';
import { createTransport } from 'nodemailer';

test('delivers a mail', async () => {
  tcpServer.expectConnect().sendLine('220 mail.example.com ready');
  tcpServer.onLine(/^(EHLO|MAIL FROM|RCPT TO)/).reply('250 OK');
  tcpServer.onLine('DATA').reply('354 Go ahead');
  tcpServer.onLine('.').reply('250 Queued as 42');

  const mail = { from: 'shop@example.com', to: 'buyer@example.com', subject: 'Your order', text: 'It has shipped.' };
  const { response } = await createTransport(tcpServer.address).sendMail(mail);

  expect(response).toBe('250 Queued as 42');
  await expect(tcpServer).toHaveReceivedLines([
    /^EHLO /,
    'MAIL FROM:<shop@example.com>',
    'RCPT TO:<buyer@example.com>',
    'DATA',
    'Subject: Your order',
    'It has shipped.',
    '.',
  ]);
  await expect(tcpServer).toHaveDisconnected();
});
