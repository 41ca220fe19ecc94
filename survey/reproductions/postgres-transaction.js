// Prints: uncaught: Cannot read properties of null (reading 'write')
// The server answers BEGIN, and closes before it answers the query inside the transaction.
const postgres = require('postgres');
const { LOGGED_IN, message } = require('./postgres-messages');
const { observe, serve } = require('./support');

observe(async () => {
  const BEGUN = Buffer.concat([message('C', 'BEGIN\0'), message('Z', 'T')]);
  const address = await serve((socket) =>
    socket.on('data', (data) =>
      data.includes('SELECT') ? socket.end() : socket.write(data.includes('begin') ? BEGUN : LOGGED_IN),
    ),
  );
  return postgres({ ...address, fetch_types: false }).begin((sql) => sql`SELECT 1`);
});
