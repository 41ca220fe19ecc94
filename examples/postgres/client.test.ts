import { tcpServer } from 'jest-environment-tcp';
import { Client } from 'pg';
import { logIn, oneRow, query, TERMINATE } from './protocol';

test('a client that is left open harms no later test', async () => {
  logIn(tcpServer.expectConnect());

  // Closing this connection would make pg throw an uncaught error, so it is parked until the file ends.
  await new Client({ ...tcpServer.address, user: 'app' }).connect();

  await expect(tcpServer).toHaveReceivedBytes('user\0app\0');
});

test('starts up and runs a query', async () => {
  logIn(tcpServer.expectConnect())
    .expectFrame(query('SELECT name FROM users'))
    .sendBytes(oneRow('name', 'Ada'))
    .expectFrame(TERMINATE)
    .expectDisconnect();

  const client = new Client({ ...tcpServer.address, user: 'app' });
  await client.connect();
  const { rows } = await client.query('SELECT name FROM users');
  await client.end();

  expect(rows).toEqual([{ name: 'Ada' }]);
  await expect(tcpServer).toHaveConnected({ times: 1 });
});

test('reads a result however TCP cuts it', async () => {
  await tcpServer.forEachSplit(async () => {
    logIn(tcpServer.expectConnect())
      .expectFrame(/SELECT/)
      .sendBytes(oneRow('city', 'Zürich'))
      .ignoreRest();

    const client = new Client({ ...tcpServer.address, user: 'app' });
    await client.connect();
    expect((await client.query('SELECT city FROM users')).rows).toEqual([{ city: 'Zürich' }]);
    await client.end();
  });
});
