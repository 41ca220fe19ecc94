// Prints: never settles
// The server closes before it replies.
const Memcached = require('memcached');
const { promisify } = require('node:util');
const { observe, serve } = require('./support');

observe(async () => {
  const { host, port } = await serve((socket) => socket.once('data', () => socket.end()));
  const client = new Memcached(`${host}:${port}`, { timeout: 100, idle: 100, retries: 0 });
  return promisify(client.get).call(client, 'name');
});
