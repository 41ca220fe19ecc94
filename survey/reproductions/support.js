// What the reproductions share. None of them uses this package.
const { once } = require('node:events');
const net = require('node:net');

// Many times any timeout that a reproduction gives its client.
const PATIENCE = 1500;

/** Gives the address of a plain server on loopback. `onConnection` also gets the connection's number, from 1. */
async function serve(onConnection) {
  let connections = 0;
  const server = net.createServer({ noDelay: true }, (socket) =>
    onConnection(
      socket.on('error', () => {}),
      ++connections,
    ),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { host: '127.0.0.1', port: server.address().port };
}

/** Resets once the client has had the time to read `data`. */
function sendAndReset(socket, data) {
  socket.write(data);
  setTimeout(() => socket.resetAndDestroy(), 20);
}

/** Prints what becomes of `work`, and exits. An uncaught error counts for more than a rejection just before it. */
function observe(work) {
  let outcome = 'never settles';
  const finish = () => process.stdout.write(`${outcome}\n`, () => process.exit());
  const settled = (text) => {
    if (!outcome.startsWith('uncaught')) outcome = text;
    setTimeout(finish, 100);
  };
  process.on('uncaughtException', ({ message }) => settled(`uncaught: ${message}`));
  setTimeout(finish, PATIENCE);
  work().then(
    (result) => settled(`resolves with ${JSON.stringify(result)}`),
    ({ message }) => settled(`rejects: ${message}`),
  );
}

module.exports = { observe, sendAndReset, serve };
