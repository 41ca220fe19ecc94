// Prints: never settles
// The server closes in the middle of the rows. The stream gets no 'end', 'error' or 'close'.
const { createConnection } = require('mysql2');
const { finished } = require('node:stream/promises');
const { GREETING, OK, ROWS } = require('../clients/mysql-packets');
const { observe, serve } = require('./support');

observe(async () => {
  const address = await serve((socket) => {
    socket.write(GREETING);
    socket.on('data', (data) => (data.includes('SELECT') ? socket.end(ROWS.subarray(0, -12)) : socket.write(OK(2))));
  });
  const connection = createConnection({ ...address, user: 'ada' }).on('error', () => {});
  await finished(connection.query('SELECT n').stream().resume());
});
