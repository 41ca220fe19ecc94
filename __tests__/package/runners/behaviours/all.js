// The runner's names replace this line. A test that must fail has `// fails: text` on the line that must be blamed.
const assert = require('node:assert');

const forever = () => new Promise(() => {});
const dial = (server = tcpServer) => net.connect(server.address).on('error', () => {});
async function ask(line, server) {
  const socket = dial(server).end(`${line}\n`);
  let said = '';
  await once(socket.on('data', (data) => (said += data)), 'close');
  return said;
}

const portAtLoad = tcpServer.port;
tcpServer.onLine('WHO').reply('all');

test('the server listens before the tests, and has its options', async () => {
  assert.equal(process.env.SERVICE, `127.0.0.1:${portAtLoad}`);
  assert.equal(await ask('WHO'), 'all\n');
  assert.equal(await ask('OTHER'), '');
});

test('CommonJS and ESM share one state', () => {
  require('jest-environment-tcp').tcpServer.onLine('A').reply('b');
  return ask('A').then((said) => assert.equal(said, 'b\n'));
});

describe('scopes', () => {
  let own;
  beforeAll(async () => {
    tcpServer.onLine('WHO').reply('describe');
    own = await createTcpServer();
    own.onLine('WHO').reply('own');
  });
  beforeEach(() => void tcpServer.onLine('EACH').reply('once', { times: 1 }));

  test('a test sees its own stubs first', async () => {
    tcpServer.onLine('WHO').reply('test');
    assert.equal(await ask('WHO\nEACH'), 'test\nonce\n');
    dial();
    await check(tcpServer).toHaveConnected({ times: 2 });
  });

  test('the next test starts clean', async () => {
    await check(tcpServer).not.toHaveConnected();
    assert.equal(await ask('WHO\nEACH'), 'describe\nonce\n');
    assert.equal(await ask('WHO', own), 'own\n');
  });
});

describe('after a describe', () => {
  test('its stubs are gone', async () => assert.equal(await ask('WHO\nEACH'), 'all\n'));
});

describe('failures', () => {
  test('a hung test ends at the first wrong byte', async () => {
    tcpServer.expectConnect().expectBytes('right', { timeout: 60_000 }); // fails: wrong bytes at step 1
    dial().write('w');
    await forever();
  });

  test('a timeout keeps the process alive while no socket is open', async () => {
    tcpServer.expectConnect({ timeout: 60 }); // fails: nobody connected
    await forever();
  });

  test('the last join finds what never came', () => {
    tcpServer.expectConnect().expectLine('BYE'); // fails: closed the connection before it sent
    dial().end();
  });

  test('a join hands its failure to the test, once', async () => {
    const joined = tcpServer.expectConnect().expectLine('A').join();
    dial().end('B\n');
    await assert.rejects(async () => joined, /wrong line/);
  });

  test('a matcher blames its line', async () => {
    await ask('A');
    await check(tcpServer).not.toHaveReceivedLine('A'); // fails: toHaveReceivedLine
  });

  test('a matcher that is not awaited is judged', () => {
    check(tcpServer).toHaveConnected({ timeout: 20 }); // fails: Timed out after 20 ms
  });

  test('expectTcp blames its line', async () => {
    await expectTcp(tcpServer).toHaveConnected({ timeout: 0 }); // fails: Timed out
  });

  test('another failure gets the conversation', async () => {
    await ask('HELLO');
    throw new Error('mine'); // fails: #1 client  "HELLO\n"
  });

  test('a request that nothing answers fails the test', async () => {
    tcpServer.configure({ protocol: 'redis' }).expectConnect().expectFrame(['GET', 'a']); // fails: ["GET", "b"]
    await ask('GET b');
  });

  test.skip('a skipped test is skipped', () => void tcpServer.expectConnect());

  test('the run goes on', () => check(tcpServer).not.toHaveConnected());
});

describe('the last join', () => {
  let socket;
  afterEach(() => void socket.end());

  test('comes after afterEach', async () => {
    tcpServer.expectConnect().expectDisconnect();
    await once((socket = dial()), 'connect');
  });

  test('judges what afterEach has done', async () => {
    tcpServer.expectConnect().expectLine('QUIT'); // fails: closed the connection
    await once((socket = dial()), 'connect');
  });
});

describe('a script that fails in beforeEach', () => {
  let round = 0;
  beforeEach(async () => {
    if (round++ > 0) return;
    tcpServer.expectConnect().expectLine('LOGIN'); // fails next: wrong line
    dial().write('HELLO\n');
    await forever();
  });

  test('fails that test', () => {});

  test('and no other', () => assert.equal(round, 2));
});

describe('a script that beforeAll leaves unfinished', () => {
  beforeAll(() => {
    tcpServer.expectConnect().expectLine('LOGIN'); // fails next: closed the connection
    dial().end();
  });

  test('fails the test under it', () => {});
});

describe('fake timers', () => {
  beforeEach(() => void clock.fake());
  afterEach(() => void clock.restore());

  test('do not stop a wait', async () => {
    tcpServer.expectConnect().expectLine('A').wait(5).sendLine('B');
    assert.equal(await ask('A'), 'B\n');
  });

  test('do not stop a timeout', async () => {
    tcpServer.expectConnect({ timeout: 10 }); // fails: nobody connected
    await forever();
  });
});

together?.((test) => {
  let release;
  const released = new Promise((resolve) => (release = resolve));

  test('together: one fails', async () => {
    const server = await createTcpServer();
    server.expectConnect().expectLine('A'); // fails: wrong line
    await released;
    dial(server).write('B\n');
    await forever();
  });

  test('together: the other passes, on a server of its own', async () => {
    const server = await createTcpServer();
    server.expectConnect().expectLine('A').sendLine('a');
    assert.throws(() => tcpServer.expectConnect(), /createTcpServer/);
    release();
    assert.equal(await ask('A', server), 'a\n');
  });
});

describe('sweeps', () => {
  const firstChunk = async () => String((await once(dial().end('WHO\n'), 'data'))[0]);

  test('forEachSplit finds a client that takes a chunk for a line', async () => {
    await tcpServer.forEachSplit(async () => assert.equal(await firstChunk(), 'all\n')); // fails: cut at offset 1
  });

  test('forEachFault passes a sound client', async () => {
    const { runs } = await tcpServer.forEachFault(async () => {
      const said = await ask('WHO');
      if (!said.endsWith('\n')) throw new Error('cut short');
      return said;
    });
    assert.equal(runs, 12);
  });

  test('forEachFault catches an uncaught error', async () => {
    const deaf = () => new Promise((resolve) => net.connect(tcpServer.address).on('close', () => resolve()).resume());
    tcpServer.onConnection((connection) => void connection.sendLine('hi').disconnect());
    await tcpServer.forEachFault(deaf, { faults: ['reset'] }); // fails: ECONNRESET
  });
});
