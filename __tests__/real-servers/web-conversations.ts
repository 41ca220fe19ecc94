// What clients of HTTP and WebSocket send, as Latin-1 text: sound, and with one thing wrong.
import { constants, deflateRawSync } from 'node:zlib';
import type { Dice } from '../links/dice';

const writeHead = (line, headers) => [line, ...headers, '', ''].join('\r\n');
const without = (headers, name) => headers.filter((header) => !header.startsWith(name));

export function soundRequest({ pick, between }: Dice) {
  const data = 'd\xff'.repeat(between(1, 20));
  const chunk = `${pick(['', '00'])}${data.length.toString(16)}${pick(['', ';a', ';a=b;c="d \\" e"'])}\r\n${data}\r\n`;
  const expectation = pick([[], [], ['Expect: 100-Continue']]);
  const [framing, body] = pick<[string[], string]>([
    [[], ''],
    [[`content-length:${pick(['', ' ', ' 0'])}${data.length}`, ...expectation], data],
    [
      [`Transfer-Encoding: ${pick(['chunked', 'gzip, Chunked'])}`, ...expectation],
      `${chunk}${chunk}0\r\n${pick(['', 'Sum: 1\r\n'])}\r\n`,
    ],
  ]);
  return {
    before: pick(['', '', '\r\n']),
    method: pick(['GET', 'POST', 'PUT', 'DELETE', 'OPTIONS', 'PATCH', 'M-SEARCH', 'HEAD']),
    target: pick(['/', '/a/b?c=%20&d[]={"e"}', '*', 'http://u@a:80/b', '//a#b', ' /a ']),
    version: 'HTTP/1.1',
    headers: [pick(['Host: a', 'Host:']), ...pick([[], ['A:', 'A: \tcaf\xe9 '], ['Host: b']]), ...framing],
    body,
  };
}

export function writeRequest({ before, method, target, version, headers, body }) {
  return before + writeHead(`${method} ${target} ${version}`, headers) + body;
}

const each = (field, values) => values.map((value) => () => ({ [field]: value }));
const withHeader = (header) => (request) => ({ headers: [...request.headers, header] });
const framedBy = (headers, body) => () => ({ headers: ['Host: a', ...headers], body });
const chunked = (body) => framedBy(['Transfer-Encoding: chunked'], body);

/** Each gives the parts of a request that it changes. */
export const REQUEST_FAULTS = [
  ...each('method', ['get', 'FETCH', 'G\0T', '', 'GET\t']),
  ...each('target', ['a/b', '?a', '/a b', '/caf\xe9', '/a\tb', '/\x7f', 'a:80', 'h2://a/', 'http://a^b/', '']),
  ...each('version', ['HTTP/1.2', 'http/1.1', 'HTTP/1.1 ', 'HTTP/11', 'HTTP/1.1\nA: b']),
  ...['A : b', ': b', 'A', ' folded', 'A: \0', 'A: b\rc', 'A: b\nC: d', 'A(: b', 'A: \x7f'].map(withHeader),
  withHeader(`A: ${'a'.repeat(16_384)}`),
  (request) => ({ headers: without(request.headers, 'Host') }),
  ...['-1', '+1', '1.0', '0x1', '1, 1', '', 'NaN', '1 1'].map((length) => framedBy([`Content-Length: ${length}`], 'a')),
  framedBy(['Content-Length: 1', 'Content-Length: 1'], 'a'),
  framedBy(['Content-Length: 5', 'Transfer-Encoding: chunked'], '0\r\n\r\n'),
  ...['gzip', 'chunked, gzip', 'chunked, chunked', 'chunked,', 'xchunked'].map((coding) =>
    framedBy([`Transfer-Encoding: ${coding}`], '0\r\n\r\n'),
  ),
  ...['1 ', ' 1', '0x1', '-1', 'g', '', '1;', '1; a', '1;a="b', '1;a=\0', '2', `1;${'a'.repeat(16_385)}`].map((size) =>
    chunked(`${size}\r\na\r\n0\r\n\r\n`),
  ),
  ...['1\na\r\n0\r\n\r\n', '1\r\na\n0\r\n\r\n', '0\r\n\n', '0\r\nA\r\n\r\n', '0\r\nContent-Length: 1\r\n\r\n'].map(
    chunked,
  ),
  framedBy(['Content-Length: 1'], 'ab'),
  framedBy(['Content-Length: 1', 'Connection: close'], 'aG'),
  framedBy(['Content-Length: 1', 'Expect: tea'], 'a'),
];

export function soundUpgrade({ pick }: Dice) {
  return [
    pick(['Upgrade: websocket', 'Upgrade: WebSocket']),
    pick(['Connection: Upgrade', 'Connection: keep-alive, upgrade']),
    `Sec-WebSocket-Key: ${pick(['A', 'z', '+', '/']).repeat(21)}Q==`,
    `Sec-WebSocket-Version: ${pick([13, 13, 8])}`,
    ...pick([[], ['Sec-WebSocket-Protocol: a.b'], ['Sec-WebSocket-Protocol: b ,\ta', 'Sec-WebSocket-Protocol: c']]),
    `Sec-WebSocket-Extensions: ${pick(['', 'other; a=b, '])}permessage-deflate${pick(['', '; client_max_window_bits', '; server_max_window_bits="10"'])}`,
  ];
}

export function writeUpgrade(headers, method = 'GET') {
  return writeHead(`${method} /chat HTTP/1.1`, ['Host: a', ...headers]);
}

const replacing = (name, values) =>
  values.map((value) => (headers) => writeUpgrade([...without(headers, name), `${name}: ${value}`]));

export const UPGRADE_FAULTS = [
  (headers) => writeUpgrade(headers, 'POST'),
  ...['Upgrade', 'Connection', 'Sec-WebSocket-Key', 'Sec-WebSocket-Version'].map(
    (name) => (headers) => writeUpgrade(without(headers, name)),
  ),
  ...replacing('Upgrade', ['h2c', 'websocket, h2c']),
  ...replacing('Sec-WebSocket-Key', ['', 'key', 'A'.repeat(24), `${'-'.repeat(22)}==`]),
  ...replacing('Sec-WebSocket-Version', ['12', '13, 8', '013']),
  ...replacing('Sec-WebSocket-Protocol', ['', 'a, a', 'a,', 'a b', 'a/b', '"a"']),
  ...replacing('Sec-WebSocket-Extensions', [
    'a b',
    'a=b',
    'a;',
    'permessage-deflate; level=9',
    'permessage-deflate; server_max_window_bits',
    'permessage-deflate; client_max_window_bits=16',
    'permessage-deflate; server_no_context_takeover=1',
    'permessage-deflate; client_max_window_bits; client_max_window_bits',
  ]),
];

export function frame(first, payload = '') {
  const { length } = payload;
  const size = length < 126 ? [0x80 + length] : [0xfe, length >> 8, length & 0xff];
  const mask = [1, 2, 3, 4];
  const masked = Buffer.from(payload, 'latin1').map((byte, at) => byte ^ mask[at % 4]);
  return Buffer.from([first, ...size, ...mask, ...masked]).toString('latin1');
}

const close = (code, reason = '') => frame(0x88, String.fromCharCode(code >> 8, code & 0xff) + reason);
const deflated = (text) =>
  deflateRawSync(Buffer.from(text, 'latin1'), { finishFlush: constants.Z_SYNC_FLUSH }).toString('latin1').slice(0, -4);

export function soundFrames({ pick, between }: Dice) {
  const one = () =>
    pick([
      frame(0x81, 'a'.repeat(between(0, 300))),
      frame(0x82, '\xff\0'),
      frame(0x89, 'p'.repeat(between(0, 125))),
      frame(0x8a),
      frame(0x01, '\xc3') + frame(0x89) + frame(0x00) + frame(0x80, '\xa9'),
      frame(0xc1, deflated('abababab')),
      frame(0x42, deflated('abc').slice(0, 2)) + frame(0x80, deflated('abc').slice(2)),
    ]);
  return Array.from({ length: between(0, 4) }, one).join('');
}

export function soundClose({ pick }: Dice) {
  return pick([frame(0x88), close(pick([1000, 1003, 1007, 1014, 3000, 4999]), pick(['', 'bye']))]);
}

export const FRAME_FAULTS = [
  ...[0x83, 0x87, 0x8b, 0x8f, 0xa1, 0x91, 0xc9, 0x09, 0x08, 0x80].map((first) => frame(first)),
  '\x81\x01a',
  `\x82\xff${'\xff'.repeat(8)}`,
  frame(0x89, 'p'.repeat(126)),
  frame(0x01, 'a') + frame(0x81, 'b'),
  frame(0x01, 'a') + frame(0xc0, 'b'),
  ...['\xff', '\xc3', '\xed\xa0\x80', '\xc0\x80'].map((text) => frame(0x81, text)),
  frame(0xc1, deflated('\xff')),
  frame(0xc2, '\xff\xff\xff'),
  frame(0x88, 'a'),
  ...[0, 999, 1004, 1005, 1006, 1015, 2999, 5000].map((code) => close(code)),
  close(1000, '\xff'),
];
