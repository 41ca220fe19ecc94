const { close, listen, manyTests, ping } = require('./shared');

let server;
let received;

beforeEach(async () => {
  received = '';
  server = await listen((socket) => {
    socket.on('data', (data) => (received += data).endsWith('\n') && socket.write('PONG\r\n'));
  });
});

afterEach(() => close(server));

manyTests(async () => {
  expect(await ping(server.address().port)).toBe('PONG\r\n');
  expect(received).toBe('PING\r\n');
});
