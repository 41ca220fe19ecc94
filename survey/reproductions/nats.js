// Prints: never settles
// The server answers the PING of the log-in, and closes before it answers that of flush().
const { connect } = require('nats');
const { observe, serve } = require('./support');

observe(async () => {
  const { host, port } = await serve((socket) => {
    let pings = 0;
    socket.write('INFO {"version":"2.10.0","max_payload":1024}\r\n');
    socket.on('data', (data) => data.includes('PING') && (++pings === 1 ? socket.write('PONG\r\n') : socket.end()));
  });
  await (await connect({ servers: `${host}:${port}`, reconnect: false })).flush();
});
