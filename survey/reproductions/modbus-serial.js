// Prints: never settles
// The device closes before it replies, and the client has no timeout.
const Modbus = require('modbus-serial');
const { observe, serve } = require('./support');

observe(async () => {
  const { host, port } = await serve((socket) => socket.once('data', () => socket.end()));
  const client = new Modbus();
  await client.connectTCP(host, { port });
  return client.readHoldingRegisters(0, 1);
});
