// Prints: never settles
// The greeting arrives in two pieces. The client's own timeout, which would end the wait, is left at 30 s.
const { Client } = require('basic-ftp');
const { observe, serve } = require('./support');

observe(async () => {
  const { host, port } = await serve((socket) => {
    socket.write('2');
    setTimeout(() => socket.write('20 ready\r\n'), 20);
  });
  return new Client().connect(host, port);
});
