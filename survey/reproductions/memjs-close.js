// Prints: never settles
// The server closes before it replies. The client's default timeout is 500 ms.
const { Client } = require('memjs');
const { observe, serve } = require('./support');

observe(async () => {
  const { host, port } = await serve((socket) => socket.once('data', () => socket.end()));
  return Client.create(`${host}:${port}`, { logger: { log() {} } }).get('name');
});
