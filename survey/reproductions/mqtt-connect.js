// Prints: never settles
// The broker closes before CONNACK.
const { connectAsync } = require('mqtt');
const { observe, serve } = require('./support');

observe(async () => {
  const address = await serve((socket) => socket.once('data', () => socket.end()));
  await connectAsync({ ...address, reconnectPeriod: 0, connectTimeout: 100 });
});
