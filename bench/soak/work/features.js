// One scenario for each feature. `said` is what the client says: `request`, unless it is wrong on purpose.
const { createTcpServer, tcpServer } = require('jest-environment-tcp');
const assert = require('node:assert');
const { once } = require('node:events');
const net = require('node:net');
const { text } = require('node:stream/consumers');

const ignore = () => {};
const dial = (server) => net.connect(server.address).on('error', ignore);
const url = (scheme) => `${scheme}://127.0.0.1:${tcpServer.port}/`;
const serve = (protocol, { delivery }) => tcpServer.configure({ protocol, delivery }).expectConnect();

async function readLine(socket) {
  const chunks = [];
  await new Promise((resolve) => {
    const onData = (data) => chunks.push(data) && data.at(-1) === 10 && resolve(socket.off('data', onData));
    socket.on('data', onData);
  });
  return String(Buffer.concat(chunks));
}

module.exports = {
  async redis(plan, said) {
    serve('redis', plan).expectFrame(['GET', plan.request]).sendFrame(plan.reply);
    const redis = new (require('ioredis'))({ ...tcpServer.address, retryStrategy: null }).on('error', ignore);
    assert.equal(await redis.get(said), plan.reply);
    await Promise.all([redis.quit(), once(redis, 'end')]);
  },

  async postgres(plan, said) {
    serve('postgres', plan)
      .expectFrame({ query: 'SELECT $1', values: [plan.request] })
      .sendFrame([{ reply: plan.reply }])
      .expectDisconnect();
    const client = new (require('pg').Client)({ ...tcpServer.address, user: 'ada' }).on('error', ignore);
    await client.connect();
    assert.deepEqual((await client.query('SELECT $1', [said])).rows, [{ reply: plan.reply }]);
    await client.end();
  },

  async mqtt(plan, said) {
    serve('mqtt', plan).expectFrame({ cmd: 'publish', payload: plan.request }).expectDisconnect();
    const client = await require('mqtt').connectAsync(url('mqtt'), { keepalive: 0, reconnectPeriod: 0 });
    await client.publishAsync('topic', said, { qos: 2 });
    await client.endAsync();
  },

  async websocket(plan, said) {
    serve('websocket', plan).expectFrame(plan.request).sendFrame(plan.reply).expectDisconnect();
    const socket = new (require('ws'))(url('ws')).on('error', ignore);
    await once(socket, 'open');
    socket.send(said);
    assert.equal(String((await once(socket, 'message'))[0]), plan.reply);
    socket.close();
    await once(socket, 'close');
  },

  async http(plan, said) {
    serve('http', plan).expectFrame({ body: plan.request }).sendFrame(plan.reply);
    const request = require('node:http').request(url('http'), { method: 'POST' }).on('error', ignore);
    assert.equal(await text((await once(request.end(said), 'response'))[0]), plan.reply);
  },

  async smtp(plan, said) {
    serve('smtp', plan).expectFrame({ data: (data) => String(data).includes(plan.request) });
    const socket = dial(tcpServer);
    await readLine(socket);
    for (const line of ['HELO a', 'MAIL FROM:<a@a.test>', 'RCPT TO:<b@b.test>', 'DATA', `${said}\r\n.`, 'QUIT']) {
      socket.write(`${line}\r\n`);
      assert.match(await readLine(socket), /^[23]\d\d /);
    }
  },

  async forwarding({ delivery, request, reply }, said) {
    const upstream = await createTcpServer();
    upstream.expectConnect().expectLine(request).sendLine(reply).expectDisconnect();
    tcpServer.configure({ delivery }).forwardTo(upstream.address);
    tcpServer.onLine('PING').reply('PONG');
    assert.equal(await text(dial(tcpServer).end(`PING\n${said}\n`)), `PONG\r\n${reply}\r\n`);
  },

  async kept({ request, reply }, said, kept) {
    if (!kept.socket) kept.server.expectConnect();
    kept.server.expectLine(request).sendLine(reply);
    (kept.socket ??= dial(kept.server)).write(`${said}\n`);
    assert.equal(await readLine(kept.socket), `${reply}\r\n`);
  },

  async forEachFault({ number, mistake }) {
    const { runs } = await tcpServer.forEachFault(async () => {
      tcpServer.onLine(`<${number}>`).reply('ok');
      const reply = await text(dial(tcpServer).end(`<${number}>\n`));
      if (!mistake && !reply.endsWith('\n')) throw new Error('cut short');
      return reply;
    });
    assert.equal(runs, 12);
  },

  async forEachSplit({ number, mistake }) {
    await tcpServer.forEachSplit(async () => {
      tcpServer.onLine(`<${number}>`).reply('fine');
      const socket = dial(tcpServer).end(`<${number}>\n`);
      assert.equal(String(mistake ? await once(socket, 'data') : await text(socket)), 'fine\r\n');
    });
  },
};
