const { createTcpServer, expectTcp, tcpServer } = require('jest-environment-tcp');
const assert = require('node:assert');
const net = require('node:net');
const { Client, encode, HEARTBEAT } = require('./client');
const features = require('./features');
const { plan: makePlan } = require('./plan');

// Only for a step that must time out. Every other has the default.
const SHORT = { timeout: 30 };
const OWN_SERVERS = { own: {}, worker: { worker: true }, unix: { path: true } };

function script(server, { unit, mistake, server: kind }, { exchanges, ending }) {
  const connection = server.expectConnect(mistake === 'never connects' ? SHORT : undefined);
  for (const { request, reply, pacing, computed } of exchanges) {
    connection[`expect${unit}`](request)[`send${unit}`](
      computed && kind !== 'worker' ? async () => reply : reply,
      pacing,
    );
  }
  if (ending === 'client closes' && mistake !== 'says a forbidden word') {
    connection.expectDisconnect(mistake === 'never closes' ? SHORT : undefined);
  } else if (ending === 'server closes') connection.disconnect();
  else if (ending === 'server resets') connection.sendReset();
  else if (ending === 'hangs') connection.hang();
  else connection.ignoreRest();
}

/** Goes on talking and reconnecting while the next tests run. */
async function haunt(socket, address, number) {
  for (let turn = 0; turn < 12; turn++) {
    socket.write(`<${number}>late`);
    if (turn % 4 === 0)
      net
        .connect(address)
        .on('error', () => {})
        .end(`<${number}>again`);
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
}

async function finish(server, client, { ending }) {
  const { socket, plan } = client;
  switch (plan.mistake) {
    case 'resets':
      return socket.resetAndDestroy();
    case 'never closes':
      return;
    case 'leaves the reply unread':
      return socket.destroy();
    case 'says more':
      return socket.end(encode(plan.unit, `<${plan.number}>more`));
    case 'says a forbidden word':
      socket.end(encode(plan.unit, 'forbidden'));
      return expectTcp(server).not.toHaveReceivedBytes('forbidden');
    case 'connects again':
      net.connect(server.address).on('error', () => {});
  }
  if (ending === 'client closes') socket.end();
  if (ending === 'hangs' || ending === 'left talking') return;
  await client.closed;
  if (ending === 'server resets' && plan.server !== 'worker') assert.equal(client.error?.code, 'ECONNRESET');
}

async function play(plan, played) {
  const { unit, connections, mistake } = plan;
  const server = plan.server === 'shared' ? tcpServer : await createTcpServer(OWN_SERVERS[plan.server]);
  played.server = server;
  server.configure({ tls: plan.tls, delivery: plan.delivery })[`on${unit}`](HEARTBEAT).ignore();
  for (const connection of connections) script(server, plan, connection);
  if (mistake === 'never connects') return;

  // One after another, so that each gets its own script.
  for (let count = 0; count < connections.length; count++) {
    played.clients.push(new Client(server, plan));
    await played.clients.at(-1).ready;
  }
  await Promise.all(
    played.clients.map(async (client, index) => {
      await client.converse(connections[index]);
      await finish(server, client, connections[index]);
    }),
  );
  // A wrong client must be caught with no help from the test.
  if (mistake) return;

  await server.join();
  for (const [index, { written, read }] of played.clients.entries()) {
    const replies = connections[index].exchanges.map(({ reply }) => encode(unit, reply));
    assert.ok(Buffer.concat(read).equals(Buffer.concat(replies)));
    await expectTcp(server.connections[index]).toHaveReceivedBytes(Buffer.concat(written), { exact: true });
  }
  await expectTcp(server).toHaveConnected({ times: connections.length });
  if (plan.stopsServer) await server.stop();
}

module.exports = function declare({ test, beforeAll, afterAll, beforeEach, afterEach }, seed, first, count) {
  const kept = {};
  let played;
  const waiting = [];
  const haunts = [];
  const startHaunts = () => waiting.splice(0).forEach((start) => start());

  beforeAll(async () => {
    kept.server = await createTcpServer({ connections: 'keep' });
  });

  beforeEach(startHaunts);

  // A timer that outlives its file would open sockets that no environment could close.
  afterAll(() => {
    startHaunts();
    return Promise.all(haunts);
  });

  afterEach(() => {
    const tags = played.server.connections.flatMap(
      ({ conversation }) => String(conversation.received).match(/<\d+>/g) ?? [],
    );
    const foreign = tags.filter((tag) => tag !== `<${played.number}>`);
    if (foreign.length > 0) throw new Error(`Foreign bytes: ${foreign}`);
  });

  for (let number = first; number < first + count; number++) {
    const plan = makePlan(seed, number);
    test(plan.mistake ? `test ${number}: ${plan.mistake}` : `test ${number}`, async () => {
      played = { number, server: plan.feature === 'kept' ? kept.server : tcpServer, clients: [] };
      if (plan.feature) {
        return features[plan.feature](plan, plan.mistake ? plan.request.replace(/\.$/, '!') : plan.request, kept);
      }
      await play(plan, played);
      if (plan.server !== 'shared') return;
      const { address } = tcpServer;
      for (const [index, { socket }] of played.clients.entries()) {
        if (plan.connections[index].ending !== 'left talking') continue;
        // The callback is this test's code, though it runs when the next test has begun.
        haunts.push(new Promise((resolve) => waiting.push(resolve)).then(() => haunt(socket, address, number)));
      }
    });
  }
};
