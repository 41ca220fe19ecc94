// Prints: never settles
// The server closes before it answers the query. The stream gets no 'end', 'error' or 'close'.
const { finished } = require('node:stream/promises');
const { Client } = require('pg');
const QueryStream = require('pg-query-stream');
const { LOGGED_IN } = require('./postgres-messages');
const { observe, serve } = require('./support');

observe(async () => {
  const address = await serve((socket) =>
    socket.once('data', () => socket.once('data', () => socket.end()).write(LOGGED_IN)),
  );
  const client = new Client({ ...address, user: 'ada' }).on('error', () => {});
  await client.connect();
  await finished(client.query(new QueryStream('SELECT n')).resume());
});
