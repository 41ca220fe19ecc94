const Mitm = require('mitm');
const { manyTests, ping } = require('./shared');

let mitm;
let received;

beforeEach(() => {
  received = '';
  mitm = Mitm().on('connection', (socket) => {
    socket.on('data', (data) => (received += data).endsWith('\n') && socket.write('PONG\r\n'));
    socket.on('end', () => socket.end());
  });
});

afterEach(() => mitm.disable());

// node-mitm opens no socket, so the port is never used.
manyTests(async () => {
  expect(await ping(1)).toBe('PONG\r\n');
  expect(received).toBe('PING\r\n');
});
