// The transcript is a stored format: users' snapshots must match in every later release. Never update these.
import { createNetconfServer, hex, protocol, tcpServer } from 'jest-environment-tcp';
import { generate } from 'mqtt-packet';
import { Client } from 'pg';
import { hello, login, openChannel, openSession, rpc } from '../../support/netconf-client';
import { openClient } from './client';

async function expectStoredTranscript(server: any = tcpServer) {
  await server.join();
  expect(server.conversation).toMatchSnapshot();
}

describe('Redis', () => {
  const bulk = (word) => Buffer.concat([`$${Buffer.byteLength(word)}\r\n`, word, '\r\n'].map((it) => Buffer.from(it)));
  const command = (...words) => Buffer.concat([Buffer.from(`*${words.length}\r\n`), ...words.map(bulk)]);

  test('a log-in, steps, a stub between them, and the goodbye', async () => {
    tcpServer.configure({ protocol: protocol.redis({ password: 'secret' }) });
    tcpServer.onFrame(['INCR', 'visits']).reply(7);
    tcpServer.expectConnect().expectFrame(['GET', 'name']).sendFrame('Zoë "Z"\n');
    tcpServer.expectFrame(/^SET/).sendFrame(protocol.redis.status('OK'));
    const client = openClient(tcpServer);
    await client.ask(command('AUTH', 'wrong'), 'WRONGPASS');
    await client.ask(command('AUTH', 'secret'), '+OK');
    await client.ask(command('CLIENT', 'SETNAME', 'shop'), '+OK');
    await client.ask(command('select', '1'), '+OK');
    await client.ask(command('get', 'name'), '"Z"');
    await client.ask(command('INCR', 'visits'), ':7');
    await client.ask('PING\r\n', 'PONG');
    await client.ask(command('SET', 'blob', hex('00 ff fe')), '+OK');
    await client.ask(command('QUIT'), '+OK');
    await client.closed;
    await expectStoredTranscript();
  });

  test.each(['2', '3'])('every kind of reply in a pipeline, in RESP%s', async (version) => {
    const replies = [
      ...[null, true, 1.5, 2n ** 70n, '', hex('c3 28'), 'long '.repeat(40), new Error('WRONGTYPE not a list')],
      ...[['a', [1, null]], new Set(['a']), { name: 'Ada' }, new Map([[1, 'one']]), 'last'],
    ];
    tcpServer.configure({ protocol: 'redis' });
    for (const [index, reply] of replies.entries()) tcpServer.onFrame(['GET', index]).reply(reply);
    tcpServer.onFrame(['GET', 'slow']).reply(async () => 'first', { delay: 5 });
    const client = openClient(tcpServer);
    await client.ask(Buffer.concat([command('HELLO', version), command('PING')]), 'PONG');
    const gets = ['slow', ...replies.keys()].map((key) => command('GET', String(key)));
    await client.ask(Buffer.concat(gets), 'last');
    await client.end();
    await expectStoredTranscript();
  });

  test('a subscription, raw bytes, a handler and each way to close', async () => {
    tcpServer.configure({ protocol: 'redis' });
    tcpServer.onFrame(['SUBSCRIBE', 'news']).reply(protocol.redis.push(['message', 'news', 'hello']));
    tcpServer.onFrame(['PING', 'slow']).reply(protocol.routine, { delay: 5 });
    tcpServer.onFrame(['BLPOP', 'jobs', 0]).ignore().thenReset();
    tcpServer.expectConnect().expectDisconnect();
    tcpServer.expectConnect().expectFrame(['GET', 'cut']).sendBytes('$5\r\nab').disconnect();
    const subscriber = openClient(tcpServer);
    await subscriber.ask(command('PING', 'slow'), 'slow\r\n');
    await subscriber.ask(command('SUBSCRIBE', 'news'), 'hello\r\n');
    await subscriber.end();
    const cut = openClient(tcpServer);
    await cut.ask(command('GET', 'cut'), 'ab');
    await cut.closed;
    tcpServer.onConnection(async (connection) => {
      const [, text] = await connection.readFrame<string[]>();
      connection.sendFrame(text.toUpperCase());
    });
    const handled = openClient(tcpServer);
    await handled.ask(command('ECHO', 'hi'), 'HI\r\n');
    handled.send(command('BLPOP', 'jobs', '0'));
    await handled.closed;
    await expectStoredTranscript();
  });
});

describe('PostgreSQL', () => {
  const READY = 'Z\0\0\0\x05';
  function message(type, body) {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(4 + Buffer.byteLength(body));
    return Buffer.concat([Buffer.from(type), length, Buffer.from(body)]);
  }
  const query = (text) => message('Q', `${text}\0`);
  const extended = (text, value) => [
    message('P', `\0${text}\0\0\0`),
    message('B', `\0\0\0\0\0\x01\0\0\0${String.fromCharCode(value.length)}${value}\0\0`),
    message('D', 'P\0'),
    message('E', '\0\0\0\0\0'),
  ];
  async function started() {
    const client = openClient(tcpServer);
    await client.ask(message('', '\0\x03\0\0user\0app\0database\0shop\0\0'), READY);
    return client;
  }

  test('SCRAM, a transaction that fails, and the goodbye', async () => {
    tcpServer.configure({ protocol: protocol.postgres({ password: 'secret', iterations: 1 }) });
    tcpServer.onFrame(/^INSERT/).reply(Object.assign(new Error('duplicate key'), { code: '23505' }));
    tcpServer.expectConnect().expectFrame({ query: /^SELECT/, values: ['1', null] });
    tcpServer.sendFrame([{ id: 1, name: 'Ada' }]);
    // SCRAM takes a real client. Its messages are folded into the routine.
    const client = new Client({ ...tcpServer.address, user: 'app', password: 'secret' });
    await client.connect();
    await client.query('BEGIN');
    await client.query('SELECT * FROM users WHERE id = $1 OR boss = $2', [1, null]);
    await expect(client.query('INSERT INTO users VALUES ($1)', ['Zoë'])).rejects.toThrow('duplicate key');
    await client.query('ROLLBACK');
    await client.end();
    await expectStoredTranscript();
  });

  test('every kind of reply', async () => {
    const row = { n: 1.5, big: 2n ** 40n, ok: true, raw: hex('00ff'), at: new Date(0), doc: { a: [1] }, no: null };
    const replies = {
      'SELECT * FROM kinds': [row],
      'SELECT * FROM nothing': { rows: [], fields: [{ name: 'id', dataTypeID: 23 }] },
      'DELETE FROM users': { command: 'DELETE', rowCount: 3, notices: [{ message: 'no WHERE' }] },
      'SELECT a FROM t; SELECT b FROM t': { results: [{ rows: [{ a: 1 }] }, new Error('no column b')] },
    };
    tcpServer.configure({ protocol: 'postgres' });
    for (const [text, reply] of Object.entries(replies)) tcpServer.onFrame(text).reply(reply);
    tcpServer.expectConnect().expectFrame('LISTEN jobs').sendFrame({ command: 'LISTEN' });
    tcpServer.sendFrame({ notification: { channel: 'jobs', payload: 'job 7' } }).expectDisconnect();
    const client = await started();
    await client.ask(query("SET application_name = 'shop'"), READY);
    for (const text of Object.keys(replies)) await client.ask(query(text), READY);
    await client.ask(query('LISTEN jobs'), 'job 7');
    client.send(message('X', ''));
    await client.end();
    await expectStoredTranscript();
  });

  test('a pipeline, a handler and a close in the middle of a query', async () => {
    tcpServer.configure({ protocol: 'postgres' });
    tcpServer.onFrame<any>(/FROM users/).reply(({ values }) => [{ id: values[0] }]);
    tcpServer.onFrame('VACUUM').ignore().thenDisconnect();
    tcpServer.onConnection(async (connection) => {
      await connection.readFrame();
      connection.sendFrame([{ count: 2 }]);
    });
    const client = await started();
    await client.ask(query('SELECT count(*) FROM orders'), READY);
    const selects = ['1', '2'].flatMap((id) => extended('SELECT id FROM users WHERE id = $1', id));
    await client.ask(Buffer.concat([...selects, message('S', '')]), READY);
    client.send(query('VACUUM'));
    await client.closed;
    await expectStoredTranscript();
  });
});

describe.each([4, 5])('MQTT at level %i', (protocolVersion) => {
  const packet = (fields) => generate(fields, { protocolVersion });
  const publish = (topic, payload, fields = {}) => packet({ cmd: 'publish', topic, payload, ...fields });
  const logIn = (password) =>
    packet({ cmd: 'connect', protocolVersion, clientId: 'sensor', username: 'ada', password: Buffer.from(password) });
  const [CONNACK, PUBACK, PUBREC, PUBCOMP, UNSUBACK, PINGRESP] = ['20', '40', '50', '70', 'b0', 'd0'].map((type) =>
    hex(type),
  );

  test('a log-in, each quality of service, a subscription and the goodbye', async () => {
    tcpServer.configure({ protocol: protocol.mqtt({ username: 'ada', password: 'secret' }) });
    tcpServer.onFrame({ cmd: 'subscribe' }).reply({ cmd: 'publish', topic: 'orders', payload: 'reboot' });
    tcpServer.expectConnect().expectFrame({ topic: 'room/1' }).expectFrame({ topic: 'room/2' });
    tcpServer.expectFrame({ topic: 'room/3' }).expectDisconnect();
    const client = openClient(tcpServer);
    await client.ask(logIn('secret'), CONNACK);
    await client.ask(packet({ cmd: 'subscribe', messageId: 1, subscriptions: [{ topic: '#', qos: 1 }] }), 'reboot');
    client.send(publish('room/1', '21.5 °C', { retain: true }));
    await client.ask(publish('room/2', hex('00 ff'), { qos: 1, messageId: 2 }), PUBACK);
    const properties = { contentType: 'text/plain' };
    await client.ask(publish('room/3', '', { qos: 2, messageId: 3, properties }), PUBREC);
    await client.ask(packet({ cmd: 'pubrel', messageId: 3 }), PUBCOMP);
    await client.ask(packet({ cmd: 'pingreq' }), PINGRESP);
    await client.ask(packet({ cmd: 'unsubscribe', messageId: 4, unsubscriptions: ['#'] }), UNSUBACK);
    client.send(packet({ cmd: 'disconnect' }));
    await client.end();
    await expectStoredTranscript();
  });

  test('a refused log-in, a handler, a pipeline and a lost acknowledgement', async () => {
    tcpServer.configure({ protocol: protocol.mqtt({ password: 'secret' }) });
    tcpServer.onFrame({ topic: 'lost' }).ignore().thenDisconnect();
    tcpServer.onFrame<any>({ topic: 'echo' }).reply(({ payload }) => [{ cmd: 'publish', topic: 'echoed', payload }]);
    const refused = openClient(tcpServer);
    await refused.ask(logIn('wrong'), CONNACK);
    await refused.closed;
    tcpServer.onConnection(async (connection) => {
      await connection.readFrame();
      connection.sendFrame({ cmd: 'publish', topic: 'greeting', payload: 'welcome' });
    });
    const client = openClient(tcpServer);
    await client.ask(logIn('secret'), CONNACK);
    await client.ask(publish('status', 'up'), 'welcome');
    await client.ask(Buffer.concat([publish('echo', 'one'), publish('echo', 'two')]), 'two');
    client.send(publish('lost', 'x', { qos: 1, messageId: 1 }));
    await client.closed;
    await expectStoredTranscript();
  });
});

describe('WebSocket', () => {
  const [MORE_TEXT, LAST_PART, TEXT, BINARY, CLOSE, PING] = [0x01, 0x80, 0x81, 0x82, 0x88, 0x89];
  const frame = (start, data) =>
    Buffer.concat([Buffer.of(start, 0x80 + Buffer.byteLength(data), 0, 0, 0, 0), Buffer.from(data)]);
  async function upgrade(path, answer = '\r\n\r\n') {
    const client = openClient(tcpServer);
    const headers = 'Host: chat.test\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13';
    await client.ask(`GET ${path} HTTP/1.1\r\n${headers}\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==\r\n\r\n`, answer);
    return client;
  }

  test("text, fragments, binary data, a ping and the client's close", async () => {
    tcpServer.configure({ protocol: 'websocket' });
    tcpServer.onFrame(hex('00 ff')).reply(hex('ca fe'));
    tcpServer.onFrame(/^echo (.*)/).reply((_, [, text]) => text);
    tcpServer.expectConnect().sendFrame('welcome').expectFrame('grüß dich').sendFrame('servus');
    tcpServer.expectFrame({ type: 'close' }).sendFrame(protocol.routine);
    const client = await upgrade('/chat', 'welcome');
    await client.ask(Buffer.concat([frame(MORE_TEXT, 'grüß'), frame(LAST_PART, ' dich')]), 'servus');
    await client.ask(frame(BINARY, hex('00 ff')), hex('ca fe'));
    await client.ask(frame(PING, 'beat'), 'beat');
    await client.ask(Buffer.concat([frame(TEXT, 'echo one'), frame(TEXT, 'echo two')]), 'two');
    client.send(frame(CLOSE, Buffer.concat([hex('03e8'), Buffer.from('bye')])));
    await client.closed;
    await expectStoredTranscript();
  });

  test("a refused upgrade, JSON, a handler and the server's close", async () => {
    tcpServer.configure({ protocol: protocol.websocket({ json: true }) });
    tcpServer.onFrame({ type: 'upgrade', url: '/admin' }).reply({ status: 401 });
    const refused = await upgrade('/admin');
    await refused.end();
    tcpServer.onConnection(async (connection) => {
      const { room } = await connection.readFrame<any>();
      connection.sendFrame({ joined: room, with: ['Ada'] }).sendFrame(protocol.tag('json', { type: 'ping' }));
      connection.sendFrame({ type: 'close', code: 4003, reason: 'banned' });
    });
    const client = await upgrade('/chat');
    await client.ask(frame(TEXT, '{"op":"join","room":7}'), 'banned');
    client.send(frame(CLOSE, hex('0fa3')));
    await client.closed;
    await expectStoredTranscript();
  });
});

describe('HTTP', () => {
  const head = (line, ...headers) => [`${line} HTTP/1.1`, 'Host: shop.test', ...headers, '', ''].join('\r\n');

  test('steps, bodies of each kind, 100 Continue and Connection: close', async () => {
    tcpServer.configure({ protocol: 'http' });
    tcpServer
      .expectConnect()
      .expectFrame(/^GET/)
      .sendFrame({ body: { name: 'Zoë' } });
    tcpServer.expectFrame({ method: 'POST' });
    tcpServer.sendFrame({ status: 201, statusText: 'Made', headers: { 'Set-Cookie': ['a=1', 'b=2'] } });
    tcpServer.expectFrame({ method: 'PUT' }).sendFrame({ body: ['one', 'two'], trailers: { Sum: 'three' } });
    tcpServer.expectFrame({ url: '/logo' }).sendFrame(hex('89 50 00 ff'));
    const client = openClient(tcpServer);
    await client.ask(head('GET /users/1?full=1', 'Accept: */*'), '"}');
    await client.ask(head('POST /users', 'Content-Length: 3', 'Expect: 100-continue'), '100 Continue');
    await client.ask('Ada', 'b=2');
    await client.ask(`${head('PUT /notes', 'Transfer-Encoding: chunked')}2\r\nab\r\n1\r\nc\r\n0\r\n\r\n`, 'three');
    client.send(head('GET /logo', 'Connection: close'));
    await client.closed;
    await expectStoredTranscript();
  });

  test('stubs in a pipeline, an error, a handler, raw bytes and a reset', async () => {
    tcpServer.configure({ protocol: 'http' });
    tcpServer.onFrame<any>(/^GET \/users/).reply(({ url }) => `found ${url}`);
    tcpServer.onFrame(/^GET \/users/).reply({ status: 503 }, { times: 1, delay: 5 });
    tcpServer
      .onFrame(/^DELETE/)
      .ignore()
      .thenReset();
    tcpServer.onConnection(async (connection) => {
      await connection.readFrame();
      connection.sendBytes('HTTP/1.1 204 No Content\r\n\r\n');
    });
    const client = openClient(tcpServer);
    await client.ask(head('OPTIONS /'), 'No Content');
    await client.ask(head('GET /users/1') + head('GET /users/2'), 'found /users/2');
    client.send(head('DELETE /users/1'));
    await client.closed;
    await expectStoredTranscript();
  });
});

describe('SMTP', () => {
  const envelope = 'MAIL FROM:<shop@example.com>\r\nRCPT TO:<ada@example.com>\r\n';

  test('a log-in, a refused recipient, a mail and the goodbye', async () => {
    tcpServer.configure({ protocol: protocol.smtp({ user: 'shop', password: 'secret' }) });
    tcpServer.onFrame({ verb: 'RCPT', argument: /eve@/ }).reply(['550 no such user', '550 try another']);
    tcpServer
      .expectConnect()
      .expectFrame({ data: /Shipped/ })
      .sendFrame('250 queued as 7');
    const client = openClient(tcpServer);
    await client.hear('220 ');
    await client.ask('EHLO shop.test\r\n', '250 ');
    await client.ask(`AUTH PLAIN ${btoa('\0shop\0secret')}\r\n`, '235 ');
    await client.ask(`${envelope}RCPT TO:<eve@example.com>\r\nDATA\r\n`, '354 ');
    await client.ask('Subject: Shipped\r\n\r\n..and on its way\r\n.\r\n', 'queued');
    await client.ask('NOOP\r\nRSET\r\nQUIT\r\n', '221 ');
    await client.closed;
    await expectStoredTranscript();
  });

  test('a greeting that refuses, a mail that nobody declared, a handler and a close', async () => {
    tcpServer.configure({ protocol: 'smtp' });
    tcpServer.expectConnect().sendFrame('421 too busy').disconnect();
    await openClient(tcpServer).closed;
    async function sendMail(answer) {
      const client = openClient(tcpServer);
      await client.hear('220 ');
      await client.ask('HELO shop.test\r\n', '250 ');
      await client.ask(`${envelope}DATA\r\n`, '354 ');
      await client.ask('Subject: Hello\r\n\r\nHello.\r\n.\r\n', answer);
      await client.end();
    }
    tcpServer.expectConnect();
    await sendMail('250 ');
    tcpServer.onConnection(async (connection) => {
      await connection.readFrame();
      connection.sendFrame('452 mailbox full').disconnect();
    });
    await sendMail('452 ');
    await expectStoredTranscript();
  });
});

describe('NETCONF', () => {
  test.each(['1.0', '1.1'])('replies, errors, a notification and the goodbye, on base %s', async (version) => {
    const device = await createNetconfServer({ capabilities: ['urn:example:routing'] });
    device.expectRequest('<get/>').respondWith('<data><name>Zürich</name></data>');
    device.expectRequest(/<lock>/).respondWithError({ type: 'protocol', tag: 'lock-denied', message: 'It is held' });
    device.onRequest(/create-subscription/);
    const session = await openSession(device, version);
    await session.ask(rpc('<get/>', '1'));
    await session.ask(rpc('<lock><target><running/></target></lock>', '2'));
    await session.ask(rpc('<commit/>', '3'));
    await session.ask(rpc('<create-subscription/>', '4'));
    const event = '<eventTime>2020-01-01T00:00:00Z</eventTime><link-down/>';
    device.notify(`<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${event}</notification>`);
    await session.next();
    await session.ask(rpc('<close-session/>', '5'));
    await session.next();
    await expectStoredTranscript(device);
  });

  test('a request that hangs, a broken reply and a drop', async () => {
    const device = await createNetconfServer();
    device.expectRequest('<get/>').hang();
    device.expectRequest('<commit/>').respondWith('<rpc-reply message-id="{message_id}"><ok>', { raw: true });
    device.expectRequest('<discard-changes/>').disconnect();
    const session = await openChannel(await login(device));
    session.channel.write(`${hello('1.0')}${rpc('<get/>', '1')}]]>]]>${rpc('<commit/>', '2')}]]>]]>`);
    await session.next();
    session.channel.write(`${rpc('<discard-changes/>', '3')}]]>]]>`);
    await session.next();
    await expectStoredTranscript(device);
  });
});
