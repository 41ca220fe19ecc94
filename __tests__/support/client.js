const { execFile } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { setImmediate } = require('node:timers');
const { promisify } = require('node:util');

/** Adds what tests ask of a client: its `data` events, its error, and promises for bytes and for its close. */
function observe(socket) {
  socket.chunks = [];
  socket.bytes = () => Buffer.concat(socket.chunks);
  socket.text = () => socket.bytes().toString();
  socket.on('data', (chunk) => socket.chunks.push(chunk));
  socket.on('error', (error) => (socket.failure = error));
  socket.gone = new Promise((resolve) => socket.once('close', resolve));
  socket.until = (wanted) =>
    new Promise((resolve) => {
      const check = () => {
        if (typeof wanted === 'number' ? socket.bytesRead < wanted : !socket.bytes().includes(wanted)) return;
        socket.off('data', check);
        resolve(socket.text());
      };
      socket.on('data', check);
      check();
    });
  return socket;
}

function dial(server, options) {
  return observe(net.connect({ ...server.address, ...options }));
}

async function connected(server, options) {
  const socket = dial(server, options);
  await once(socket, 'connect');
  return socket;
}

/** Sends `request`, half-closes, and gives all that the server says. */
async function exchange(server, request = '') {
  const socket = dial(server).end(request);
  await socket.gone;
  return socket.text();
}

/** Sends each piece in a packet of its own: the next goes once the server has logged the last. */
async function sendInPieces(server, socket, pieces) {
  socket.setNoDelay(true);
  for (const piece of pieces) {
    socket.write(piece);
    // `.not` lets in whatever is in flight.
    await expect(server).not.toHaveConnected({ times: 1_000_000 });
  }
}

function frame(payload) {
  const bytes = Buffer.from(payload);
  const header = Buffer.alloc(4);
  header.writeUInt32BE(bytes.length);
  return Buffer.concat([header, bytes]);
}

/** Arguments for a Node process in which `socket` is connected to the server. */
function childArguments(server, code) {
  return ['-e', `const socket = require('net').connect(${server.port}, '127.0.0.1'); ${code}`];
}

async function inChild(server, code) {
  return (await promisify(execFile)(process.execPath, childArguments(server, code))).stdout;
}

function block(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

const forever = () => new Promise(() => {});
const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

module.exports = {
  block,
  childArguments,
  connected,
  dial,
  exchange,
  forever,
  frame,
  inChild,
  nextTurn,
  observe,
  sendInPieces,
};
