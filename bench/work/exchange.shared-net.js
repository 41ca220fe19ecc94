const { close, listen, manyTests, ping } = require('./shared');

// The least that real sockets can cost: one server for the file, and nothing torn down between tests.
let server;

beforeAll(async () => {
  server = await listen((socket) => socket.on('data', () => socket.write('PONG\r\n')));
});

manyTests(async () => expect(await ping(server.address().port)).toBe('PONG\r\n'));

afterAll(() => close(server));
