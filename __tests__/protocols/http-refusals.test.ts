import { protocol, tcpServer } from 'jest-environment-tcp';
import { dial, exchange } from '../support/client';
import { failureOf } from '../support/failure';

const post = (headers, body = '') => `POST / HTTP/1.1\r\nHost: a\r\n${headers}\r\n\r\n${body}`;

function reportOn(bytes) {
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write(bytes);
  return report;
}

beforeEach(() => void tcpServer.configure({ protocol: 'http' }).onFrame(/./).reply('ok'));

test.each([
  ['GET / HTTP/1.1\r\n\r\n', 'a Host header'],
  ['get / HTTP/1.1\r\n', 'a known method in upper case'],
  ['GET users HTTP/1.1\r\n', 'starts with "/"'],
  ['GET /é HTTP/1.1\r\n', 'percent-encoded'],
  ['GET / HTTP/1.1\n', 'ends in CRLF'],
  [post('Transfer-Encoding: chunked, chunked'), 'ends in chunked'],
  [post('Transfer-Encoding: chunked', '0\r\nContent-Length: 1\r\n\r\n'), 'trailers without'],
  [post('Content-Length: 5', 'étude'), 'a request line'],
  [post('Connection: close\r\nContent-Length: 5', 'étude'), 'check its Content-Length'],
])('%j fails the test with its rule', async (bytes, rule) => {
  expect(await reportOn(bytes)).toContain(rule);
});

test('an unknown expectation gets 417, whatever the stubs say', async () => {
  const answers = await exchange(tcpServer, post('Expect: tea\r\nContent-Length: 1', 'x') + post('A: b'));
  expect(answers.match(/ \d{3} /g)).toEqual([' 417 ', ' 200 ']);
});

test('a client may abort a body', async () => {
  expect(await exchange(tcpServer, post('Content-Length: 9', 'half'))).toBe('');
});

test('an object is tried on the JSON of a body', async () => {
  tcpServer.onFrame({ body: { user: { admin: true } } }).reply('admin');
  expect(await exchange(tcpServer, post('Content-Length: 29', '{"user":{"admin":true},"a":1}'))).toMatch(/admin$/);
});

describe.each([
  ['http', 'http'],
  ['websocket', 'websocket'],
  ['http with websocket', protocol.http({ websocket: true })],
  ['mqtt over websocket', protocol.mqtt({ websocket: true })],
])('under %s, no report shows the password in', (_, spoken: any) => {
  test.each([
    post('Authorization: Bearer hunter2\r\nContent-Length: NaN'),
    post('Proxy-Authorization : Basic hunter2'),
    post('Authorization: Bearer\r\n hunter2'),
    'GET /?user=a&password=hunter2 hunter2 HTTP/1.1\r\n',
    'GET http://ada:hunter2@a/?api_key=hunter2 HTTP/1.1\r\n\r\n',
  ])('%j', async (bytes) => {
    tcpServer.configure({ protocol: spoken });
    const report = await reportOn(bytes);
    expect(report).toContain('*******');
    expect(`${report}${tcpServer.conversation}`).not.toContain('hunter2');
  });
});

test('a transcript shows a URL without its passwords, which patterns still see', async () => {
  const url = 'http://ada:hunter2@a/in?db_password=hunter2&page=2';
  await exchange(tcpServer, `GET ${url} HTTP/1.1\r\nHost: a\r\n\r\n`);
  await expect(tcpServer).toHaveReceivedFrame({ url });
  expect(String(tcpServer.conversation)).toContain('"http://ada:" ?? "@a/in?db_password=" ?? "&page=2"');
});
