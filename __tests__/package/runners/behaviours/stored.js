// The runner's names replace this line.
const assert = require('node:assert');

describe('a recording', () => {
  test('answers', async () => {
    const { UPSTREAM_SAYS, EXPECTED } = process.env;
    const upstream = await createTcpServer();
    if (UPSTREAM_SAYS) upstream.onLine('WHO').reply(UPSTREAM_SAYS);
    await tcpServer.replay({ upstream });
    const socket = net.connect(tcpServer.address);
    socket.write('WHO\n');
    assert.equal(String((await once(socket, 'data'))[0]), `${EXPECTED}\n`);
    await once(socket.end(), 'close');
  });
});

describe('a snapshot', () => {
  test('holds the transcript', async () => {
    tcpServer.expectConnect().expectLine(/./);
    net.connect(tcpServer.address).end(`${process.env.EXPECTED}\n`);
    await tcpServer.join();
    if (check === expectTcp) assert.match(String(tcpServer.conversation), /#1 client/);
    else check(tcpServer.conversation).toMatchSnapshot();
  });
});
