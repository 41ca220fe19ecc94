import { createNetconfServer } from 'jest-environment-tcp';
import { failureOf } from '../support/failure';
import { BASE, hello, login, openChannel, openSession, rpc } from '../support/netconf-client';

const subscription = (content = '') =>
  rpc(`<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0">${content}</create-subscription>`);
const time = (name, year) => `<${name}>${year}-01-01T00:00:00Z</${name}>`;
const errorIn = (reply) => /<error-type>(.*?)<.*<error-tag>(.*?)</.exec(reply)?.slice(1).join(' ');

let device;
beforeEach(async () => void (device = await createNetconfServer()));

async function ask(message) {
  return (await openSession(device)).ask(message);
}

const NOT_XML = [
  '<get>&#0;</get>',
  '<get a="&#x1f;"/>',
  '<get>&#xD800;</get>',
  '<get>&#xFFFE;</get>',
  '<get>&#1114112;</get>',
  '<get>]]></get>',
  '<get><!-- a -- b --></get>',
  '<get a="<"/>',
  '<get a=1/>',
  '<get a="1" a="2"/>',
  '<get a="1"b="2"/>',
  '<get xmlns:a=""/>',
  '<get a:b="1"/>',
  '<a:get/>',
  '<get><?xml version="1.0"?></get>',
];

describe('even where a rule matches', () => {
  beforeEach(() => void device.onRequest(/./));

  test.each(NOT_XML)('%s is malformed', async (operation) => {
    expect(errorIn(await ask(rpc(operation)))).toBe('rpc malformed-message');
  });

  test.each([
    ['two operations', rpc('<close-session/><commit/>'), 'protocol unknown-element'],
    ['no operation', rpc(''), 'protocol missing-element'],
    ['text beside the operation', rpc('please<get/>'), 'protocol bad-element'],
    ['another namespace', '<rpc xmlns="urn:x" message-id="1"><get/></rpc>', 'protocol unknown-namespace'],
    [
      'a foreign message-id',
      `<rpc xmlns="${BASE}" xmlns:x="urn:x" x:message-id="1"><get/></rpc>`,
      'rpc missing-attribute',
    ],
    ['too long a message-id', rpc('<get/>', '1'.repeat(4096)), 'rpc bad-attribute'],
  ])('an rpc with %s is refused', async (_, message, error) => {
    expect(errorIn(await ask(message))).toBe(error);
  });

  test.each(['<get>&#9;&#010;&#x10FFFF;\u{1f600}</get>', '<get a="]]>"><![CDATA[&#0;]]><!-- &#0; --></get>'])(
    '%s is served',
    async (operation) => {
      expect(await ask(rpc(operation))).toContain('<ok/>');
    },
  );
});

test.each([...NOT_XML, '<data>\ud800</data>'])('the reply %j is an error where it is declared', (reply) => {
  expect(() => device.onRequest('<get/>').respondWith(reply)).toThrow('is not well-formed XML');
});

test.each([
  [rpc('<create-subscription/>'), 'protocol unknown-namespace'],
  [subscription(time('stopTime', 2001)), 'protocol missing-element'],
  [subscription(time('startTime', 2999)), 'protocol bad-element'],
  [subscription('<startTime>yesterday</startTime>'), 'protocol bad-element'],
  [subscription(time('startTime', 2002) + time('stopTime', 2001)), 'protocol bad-element'],
  [rpc('<close-session xmlns="urn:x"/>'), 'protocol operation-not-supported'],
  [rpc('<close-session><now/></close-session>'), 'protocol unknown-element'],
  [rpc('<kill-session/>'), 'protocol missing-element'],
])('with no rule, %s is refused, and the session goes on', async (message, error) => {
  const session = await openSession(device);
  expect(errorIn(await session.ask(message))).toBe(error);
  expect(await session.ask(subscription(time('startTime', 2001) + time('stopTime', 2002)))).toContain('<ok/>');
});

test('a session has one subscription', async () => {
  const session = await openSession(device);
  expect(await session.ask(subscription())).toContain('<ok/>');
  expect(errorIn(await session.ask(subscription()))).toBe('protocol operation-failed');
});

test.each([
  ['lock-denied', 'protocol'],
  ['malformed-message', 'rpc'],
  ['data-exists', 'application'],
])('%s has the type %s unless the test names one', async (tag, type) => {
  device.onRequest('<get/>').respondWithError({ tag });
  expect(errorIn(await ask(rpc('<get/>')))).toBe(`${type} ${tag}`);
});

test.each([
  ['after close-session', `${hello('1.0')}${rpc('<close-session/>')}]]>]]>`],
  ['in place of the hello', ''],
  ['after a hello that was refused', hello('9.9')],
])('a request %s meets no later expectRequest', async (_, before) => {
  device = await createNetconfServer({ timeout: 200 });
  const { channel, next } = await openChannel(await login(device));
  channel.write(`${before}${rpc('<commit/>')}]]>]]>`);
  while ((await next()) !== undefined);
  device.expectRequest('<commit/>');
  expect(await failureOf(device.join())).toMatch(/<commit\/>.*did not take it up/s);
});

test('a request meets a later expectRequest', async () => {
  await ask(rpc('<commit/>'));
  device.expectRequest('<commit/>');
  await expect(device.join()).resolves.toBeUndefined();
});
