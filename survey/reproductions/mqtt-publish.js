// Prints: never settles
// The broker closes before PUBACK.
const { connectAsync } = require('mqtt');
const { observe, serve } = require('./support');

observe(async () => {
  const CONNACK = Buffer.from('20020000', 'hex');
  const address = await serve((socket) =>
    socket.once('data', () => socket.once('data', () => socket.end()).write(CONNACK)),
  );
  const client = await connectAsync({ ...address, reconnectPeriod: 0 });
  await client.publishAsync('a', 'b', { qos: 1 });
});
