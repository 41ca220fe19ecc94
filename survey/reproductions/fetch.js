// Prints: resolves with "he"
// The body is chunked, and its last chunk never comes.
const { observe, serve } = require('./support');

observe(async () => {
  const head = 'HTTP/1.1 200 OK\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n';
  const { host, port } = await serve((socket) => socket.once('data', () => socket.end(`${head}2\r\nhe\r\n`)));
  return (await fetch(`http://${host}:${port}/`)).text();
});
