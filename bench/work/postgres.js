const { Client } = require('pg');
const { manyTests } = require('./shared');

const { REAL_PORT } = process.env;

manyTests(async () => {
  if (!REAL_PORT) {
    const { protocol } = require('jest-environment-tcp');
    tcpServer.configure({ protocol: protocol.postgres({ password: 'secret' }) });
    tcpServer.onFrame({ query: 'SELECT 1 AS n' }).reply([{ n: 1 }]);
  }
  const client = new Client({
    host: '127.0.0.1',
    port: REAL_PORT ?? tcpServer.port,
    user: 'postgres',
    password: 'secret',
  });
  await client.connect();
  expect((await client.query('SELECT 1 AS n')).rows).toEqual([{ n: 1 }]);
  await client.end();
});
