// Prints: uncaught: read ECONNRESET
// The connection is reset during the client's own first query, for the array types.
const postgres = require('postgres');
const { LOGGED_IN } = require('./postgres-messages');
const { observe, serve } = require('./support');

observe(async () => {
  const address = await serve((socket) =>
    socket.once('data', () => socket.once('data', () => socket.resetAndDestroy()).write(LOGGED_IN)),
  );
  return postgres(address)`SELECT 1`;
});
