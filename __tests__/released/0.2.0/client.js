// The clients of these tests write bytes themselves, so that no upgrade of a library can change a transcript.
const { once } = require('node:events');
const { connect } = require('node:net');

function openClient(server) {
  const socket = connect(server.address).on('error', () => {});
  const closed = new Promise((resolve) => socket.once('close', resolve));
  let unread = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
  });

  /** Waits until the server has said `text`, and passes over it. */
  async function hear(text) {
    while (!unread.includes(text)) await once(socket, 'data');
    unread = unread.subarray(unread.indexOf(text) + Buffer.byteLength(text));
  }

  return {
    closed,
    hear,
    send: (bytes) => socket.write(bytes),
    ask(bytes, answer) {
      socket.write(bytes);
      return hear(answer);
    },
    end() {
      socket.end();
      return closed;
    },
  };
}

module.exports = { openClient };
