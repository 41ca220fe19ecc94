// Prints: never settles
// The server closes after 2 of the body's 5 bytes.
const needle = require('needle');
const { observe, serve } = require('./support');

observe(async () => {
  const reply = 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nhe';
  const { host, port } = await serve((socket) => socket.once('data', () => socket.end(reply)));
  return (await needle('get', `http://${host}:${port}/`, { use_proxy_from_env_var: false })).body;
});
