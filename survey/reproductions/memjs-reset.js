// Prints: resolves with "\u0000\u0000\u0004"
// The first connection is reset in the middle of the reply. The second gives the whole reply, with the value "Ada".
const { Client } = require('memjs');
const { observe, sendAndReset, serve } = require('./support');

observe(async () => {
  const { host, port } = await serve((socket, number) =>
    socket.on('data', (request) => {
      const header = Buffer.from('810000000400000000000007', 'hex');
      const reply = Buffer.concat([header, request.subarray(12, 16), Buffer.alloc(12), Buffer.from('Ada')]);
      if (number === 1) sendAndReset(socket, reply.subarray(0, 26));
      else socket.write(reply);
    }),
  );
  return String((await Client.create(`${host}:${port}`, { logger: { log() {} } }).get('name')).value);
});
