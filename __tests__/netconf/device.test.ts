import { createNetconfServer } from 'jest-environment-tcp';
import { once } from 'node:events';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { BASE, chunks, hello, login, openChannel, openSession, rpc } from '../support/netconf-client';

const GET_CONFIG = '<get-config><source><running/></source></get-config>';
const reply = (content, id = '1') => `<rpc-reply xmlns="${BASE}" message-id="${id}">${content}</rpc-reply>`;

let device;
beforeEach(async () => (device = await createNetconfServer({ capabilities: ['urn:x?a=1&b=<2>'] })));

test.each(['1.0', '1.1'])(
  'on base %s, a request gets its reply every time, with sizes counted in bytes',
  async (version) => {
    device.expectRequest(GET_CONFIG).respondWith('<data>Zürich 東京</data>');
    const session = await openSession(device, version);
    expect(await session.ask(rpc(GET_CONFIG))).toBe(reply('<data>Zürich 東京</data>'));
    expect(await session.ask(rpc(GET_CONFIG, 'é'))).toBe(reply('<data>Zürich 東京</data>', 'é'));
    expect(await session.ask(rpc('<close-session/>'))).toBe(reply('<ok/>'));
    expect(await session.next()).toBeUndefined();
    await expect(device).toHaveReceivedRpc(/<get-config/, { times: 2 });
    await expect(device).not.toHaveReceivedRpc('<get/>');
    await expect(device).toHaveReceivedFrame(/close-session/);
    await expect(device).toHaveDisconnected();
  },
);

test('whole documents work, indented and with white space before the declaration', async () => {
  device.expectRequest(`
    <?xml version="1.0" encoding="UTF-8"?>
    <nc:rpc xmlns:nc="${BASE}" message-id="{message_id}">
      <nc:get/>
    </nc:rpc>
  `).respondWith(`
    <?xml version="1.0" encoding="UTF-8"?>
    <rpc-reply message-id="{message_id}"><session>{session_id}</session></rpc-reply>
  `);
  const answer = await (await openSession(device)).ask(rpc('<get/>', '$&amp;{session_id}'));
  expect(answer).toMatch(
    /^<\?xml .*\?>\s+<rpc-reply message-id="\$&amp;\{session_id\}"><session>1<\/session><\/rpc-reply>$/,
  );
});

test.each([
  ['<a x="1" y="2"><b> t </b></a>', '<p:a xmlns:p="urn:p" y="2" x="1">\n  <p:b>t</p:b><!-- c -->\n</p:a>', true],
  ['<a xmlns="urn:p"><![CDATA[<]]></a>', '<q:a xmlns:q="urn:p">&lt;</q:a>', true],
  ['<a xmlns:p="urn:p">p:up</a>', '<a xmlns:q="urn:p">q:up</a>', true],
  ['<a xmlns:p="urn:p">p:up</a>', '<a xmlns:p="urn:q">p:up</a>', false],
  ['<a xmlns="urn:p"/>', '<a xmlns="urn:q"/>', false],
  ['<a x="1"/>', '<a x="2"/>', false],
  ['<a/>', '<a x="1"/>', false],
  ['<a><b/></a>', '<a><b/><b/></a>', false],
  ['<a><b/><c/></a>', '<a><c/><b/></a>', false],
  ['<a>one</a>', '<a>two</a>', false],
  ['<rpc message-id="2"><a/></rpc>', '<a/>', false],
  [(text) => text.includes('<a/>'), '<a/>', true],
])('the pattern %p, on %p, matches: %p', async (pattern, operation, matches) => {
  device.onRequest(pattern);
  expect(await (await openSession(device)).ask(rpc(operation))).toContain(
    matches ? '<ok/>' : '<error-tag>operation-not-supported<',
  );
});

test('markup in capabilities, errors and attributes stays text, and every attribute is echoed', async () => {
  device.onRequest('<get/>').respondWithError({ type: 'protocol', tag: 'lock-denied', message: '<b> & ]]>]]> \0' });
  const session = await openSession(device, '1.0');
  expect(session.hello).toContain('<capability>urn:x?a=1&amp;b=&lt;2&gt;</capability>');
  expect(
    await session.ask(
      `<nc:rpc xmlns:nc="${BASE}" xmlns:e="urn:e" message-id="&lt;&quot;" e:user="a&amp;b"><nc:get/></nc:rpc>`,
    ),
  ).toBe(
    `<rpc-reply xmlns="${BASE}" xmlns:nc="${BASE}" xmlns:e="urn:e" message-id="&lt;&quot;" e:user="a&amp;b"><rpc-error>` +
      '<error-type>protocol</error-type><error-tag>lock-denied</error-tag><error-severity>error</error-severity>' +
      '<error-message>&lt;b&gt; &amp; ]]&gt;]]&gt; \ufffd</error-message><error-info><session-id>0</session-id></error-info></rpc-error></rpc-reply>',
  );
});

test('a request may come in many chunks, cut anywhere, and several in one packet with the hello', async () => {
  device.expectRequest('<a>é</a>');
  const { channel, next } = await openChannel(await login(device));
  channel.write(Buffer.concat([Buffer.from(hello('1.1')), chunks(rpc('<a>é</a>', '1')), chunks(rpc('<a>é</a>', '2'))]));
  for (const byte of chunks(...[...Buffer.from(rpc('<a>é</a>', '3'))].map((value) => Buffer.of(value))))
    channel.write(Buffer.of(byte));
  expect([await next(), await next(), await next()]).toEqual(['1', '2', '3'].map((id) => reply('<ok/>', id)));
});

test('sessions at once, on one connection or several, each have their own id', async () => {
  device.onRequest('<who/>').respondWith('<id>{session_id}</id>');
  const first = await openSession(device);
  const sessions = [first, await openSession(device, '1.0', first.ssh), await openSession(device)];
  await first.ask(rpc('<close-session/>'));
  expect(sessions.map((session) => /<session-id>(\d+)/.exec(session.hello)[1])).toEqual(['1', '2', '3']);
  expect(await Promise.all(sessions.slice(1).map((session) => session.ask(rpc('<who/>'))))).toEqual([
    reply('<id>2</id>'),
    reply('<id>3</id>'),
  ]);
});

test('the rule declared last answers, and an earlier expectation is met all the same', async () => {
  device.expectRequest('<get/>').respondWith('<first/>');
  device.onRequest(/<get/).respondWith('<second/>', { delay: 5 });
  expect(await (await openSession(device)).ask(rpc('<get/>'))).toBe(reply('<second/>'));
  device.expectRequest(/get/);
  await device.join();
});

test('hang leaves one request unanswered, and disconnect drops the connection', async () => {
  device
    .expectRequest('<slow/>')
    .hang()
    .expectRequest('<fine/>')
    .respondWith('<ok/>')
    .expectRequest('<reboot/>')
    .disconnect();
  const session = await openSession(device);
  session.channel.write(chunks(rpc('<slow/>', '1')));
  expect(await session.ask(rpc('<fine/>', '2'))).toBe(reply('<ok/>', '2'));
  const closed = new Promise((resolve) => session.ssh.on('close', resolve));
  expect(await session.ask(rpc('<reboot/>'))).toBeUndefined();
  await closed;
});

test('after stop and start, a client reconnects to the same port and host key', async () => {
  const session = await openSession(device);
  await device.stop();
  expect(await session.next()).toBeUndefined();
  await expect(login(device)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  await device.start();
  const ssh = await login(device, {
    hostVerifier: (key) => device.hostKey === `ecdsa-sha2-nistp256 ${key.toString('base64')}`,
  });
  expect((await openSession(device, '1.1', ssh)).hello).toContain('<session-id>2<');
});

test('a notification goes to the sessions that have subscribed, or else to all', async () => {
  expect(() => device.notify('<up/>')).toThrow('nobody to tell');
  const [other, subscriber] = [await openSession(device), await openSession(device, '1.0')];
  device.notify('<all/>');
  const wrapped =
    /^<notification xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"><eventTime>\d{4}-.*Z<\/eventTime><all\/><\/notification>$/;
  expect([await other.next(), await subscriber.next()]).toEqual([
    expect.stringMatching(wrapped),
    expect.stringMatching(wrapped),
  ]);
  expect(
    await subscriber.ask(rpc('<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>')),
  ).toBe(reply('<ok/>'));
  device.notify('<notification><mine/></notification>');
  expect(await subscriber.next()).toBe('<notification><mine/></notification>');
  expect(await other.ask(rpc('<close-session/>'))).toBe(reply('<ok/>'));
});

test('a request that never comes shows the nearest one, and where they differ', async () => {
  const impatient = await createNetconfServer({ timeout: 20 });
  impatient.expectRequest(GET_CONFIG);
  const session = await openSession(impatient);
  for (const operation of ['<get/>', '<get-config><source><candidate/></source></get-config>', '<commit/>'])
    await session.ask(rpc(operation));
  const [cause, nearest] = (await failureOf(impatient.join())).split('\n\n');
  expect(cause).toBe(`Timed out after 20 ms waiting for the request ${GET_CONFIG}`);
  expect(nearest.split('\n').slice(0, 4)).toEqual([
    'Nearest request: <get-config><source><candidate/></source></get-config>',
    'It differs in /rpc/get-config/source:',
    'Expected: <running>',
    'Received: <candidate>',
  ]);
});

describe('a device and a session from beforeAll', () => {
  let shared, session;
  beforeAll(async () => {
    shared = await createNetconfServer();
    session = await openSession(shared);
  });

  test.each(['a', 'b'])("serve test %s, with that test's rules alone", async (name) => {
    shared.expectRequest(`<${name}/>`);
    expect(await session.ask(rpc(`<${name}/>`))).toContain('<ok/>');
    expect(await session.ask(rpc(name === 'a' ? '<b/>' : '<a/>'))).toContain('operation-not-supported');
    await expect(shared).toHaveReceivedRpc(/<rpc/, { times: 2 });
  });
});

describe('bad input', () => {
  const nested = (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth);

  test.each([
    ['tags that do not match', '1.1', rpc('<a></b>'), 'malformed-message', 'not well-formed'],
    ['the same on base 1.0', '1.0', rpc('<a>'), 'operation-failed', 'not well-formed'],
    ['a bare ampersand', '1.1', rpc('<a>x & y</a>'), 'malformed-message', 'not escaped'],
    ['an unquoted attribute', '1.1', rpc('<a b=1/>'), 'malformed-message', 'not well-formed'],
    ['an undeclared prefix', '1.1', rpc('<p:a/>'), 'malformed-message', 'not well-formed'],
    ['two roots', '1.1', rpc('<a/>') + rpc('<a/>'), 'malformed-message', 'not well-formed'],
    ['bytes that are not UTF-8', '1.1', Buffer.from(rpc('\xe9'), 'latin1'), 'malformed-message', 'not UTF-8'],
    ['a DOCTYPE', '1.1', `<!DOCTYPE r [<!ENTITY e "x">]>${rpc('<a>&e;</a>')}`, 'malformed-message', 'DOCTYPE'],
    ['no message-id', '1.1', `<rpc xmlns="${BASE}"><get/></rpc>`, 'missing-attribute', 'no message-id'],
    ['something else than an rpc', '1.1', '<get/>', 'unknown-element', "not NETCONF's <rpc>"],
    ['deep nesting', '1.1', rpc(nested(100_000)), 'too-big', 'limit of 256'],
  ])('%s gets an rpc-error, and the session goes on', async (_, version, message, tag, note) => {
    const session = await openSession(device, version);
    expect(await session.ask(message)).toContain(`<error-tag>${tag}</error-tag>`);
    expect(await session.ask(rpc('<close-session/>'))).toContain('<ok/>');
    expect(String(device.conversation)).toMatch(new RegExp(`#1 note: .*${note}`));
  });

  test.each([
    ['an rpc before the hello', `${rpc('<get/>')}]]>]]>`, 'before its hello'],
    ['a hello that is not XML', 'hello]]>]]>', 'not well-formed'],
    [
      'a hello with a session id',
      hello('1.1').replace('</hello>', '<session-id>1</session-id></hello>'),
      'has a session-id',
    ],
    ['no base version in common', hello('2.0'), 'no base version in common'],
    ...['\n#0\n', '\n#01\n', '\n#x\n', '\n##\n', '#1\n', '\n#4294967296\n', '\n#1\nab'].map((header) => [
      `the chunk header ${JSON.stringify(header)}`,
      hello('1.1') + header,
      'is not a chunk header',
    ]),
  ])('%s ends the session', async (_, bytes, note) => {
    const { channel, next } = await openChannel(await login(device));
    channel.write(bytes);
    expect(await next()).toBeUndefined();
    expect(String(device.conversation)).toMatch(new RegExp(`note: the device ends the session: .*${note}`));
  });

  test('a message past the limit is refused by its header', async () => {
    const { channel, next } = await openSession(device);
    channel.write('\n#20000000\n');
    expect(await next()).toContain('<error-tag>too-big</error-tag>');
    expect(await next()).toBeUndefined();
  });

  test('a device offers only its baseVersions', async () => {
    const session = await openSession(await createNetconfServer({ baseVersions: ['1.0'] }), '1.1');
    expect(session.hello).not.toContain('base:1.1');
    expect(await session.next()).toBeUndefined();
  });

  test('XML that is not well formed is an error where it is declared, unless it is raw', async () => {
    expect(() => device.expectRequest('<get>')).toThrow('expectRequest: pattern is not well-formed XML');
    expect(() => device.onRequest('get')).toThrow('must be one XML element');
    expect(() => device.onRequest('<get/>').respondWith('<data>')).toThrow('add { raw: true }');
    expect(() => device.notify('<a>&</a>')).toThrow('notify: xml is not well-formed');
    device.onRequest('<get/>').respondWith('<rpc-reply message-id="{message_id}"><data>', { raw: true });
    expect(await (await openSession(device)).ask(rpc('<get/>'))).toBe('<rpc-reply message-id="1"><data>');
  });

  test('a client that speaks no SSH, or asks for another subsystem, is noted', async () => {
    await dial(device).end('GET / HTTP/1.1\r\n\r\n').gone;
    const ssh = await login(device);
    expect(await new Promise((resolve) => ssh.subsys('sftp2', resolve))).toMatchObject({
      message: expect.stringContaining('subsystem'),
    });
    await once(ssh.end(), 'close');
    await expect(device).toHaveDisconnected();
    expect(String(device.conversation)).toMatch(
      /#1 note: SSH failed.*#2 note: the client asked for the subsystem "sftp2"/s,
    );
  });
});

test.each([
  ['<get>', '<get> is never closed'],
  ['</get>', '</get> closes nothing'],
])('the error for the pattern %s names only what the user wrote', (pattern, reason) => {
  expect(() => device.onRequest(pattern)).toThrow(`is not well-formed XML: ${reason}`);
});
