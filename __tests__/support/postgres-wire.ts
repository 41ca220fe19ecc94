// A client's messages as bytes, and a server's as short texts. Strings are Latin-1, so that any byte can be written.
import { once } from 'node:events';
import { connect } from 'node:net';

export const int16 = (value) => String.fromCharCode((value >> 8) & 255, value & 255);
export const int32 = (value) => int16(value >>> 16) + int16(value);
export const message = (type, body = '') => type + int32(body.length + 4) + body;
const list = (items, write) => int16(items.length) + items.map(write).join('');
const value = (text) => (text === null ? int32(-1) : int32(text.length) + text);

export const startUp = message('', `${int32(3 << 16)}user\0postgres\0\0`);
export const query = (text) => message('Q', `${text}\0`);
export const parse = (name, text, types = []) => message('P', `${name}\0${text}\0${list(types, int32)}`);
export const bind = (portal, name, values = [], formats = [], results = []) =>
  message('B', `${portal}\0${name}\0${list(formats, int16)}${list(values, value)}${list(results, int16)}`);
export const describeOne = (kind, name) => message('D', `${kind}${name}\0`);
export const close = (kind, name) => message('C', `${kind}${name}\0`);
export const execute = (portal = '', most = 0) => message('E', `${portal}\0${int32(most)}`);
export const [flush, sync, terminate] = ['H', 'S', 'X'].map((type) => message(type));
export const run = (text, values = []) => parse('', text) + bind('', '', values) + execute() + sync;

function briefOf(type, body) {
  if (type === 'E' || type === 'N') return `${type} ${/\0C(\w{5})\0/.exec(body)[1]}`;
  if (type === 'C') return `C ${body.slice(0, -1).replace(/^SELECT \d+/, 'SELECT')}`;
  return type === 'Z' ? `Z ${body}` : type;
}

/** Sends each exchange once the one before has had its ReadyForQuery, or all at once. Gives what answered each. */
export async function converse(address, exchanges, pipelined = false) {
  const socket = connect(address.port, address.host).setEncoding('latin1').setNoDelay();
  const waiting = pipelined ? [exchanges.join('') + terminate] : [...exchanges, terminate];
  const answers = [[]];
  let unread = '';
  socket.on('error', () => {});
  socket.on('data', (text) => {
    unread += text;
    while (unread.length >= 5) {
      const end = 1 + Buffer.from(unread.slice(1, 5), 'latin1').readInt32BE();
      if (unread.length < end) return;
      const type = unread[0];
      if (type !== 'S') answers.at(-1).push(briefOf(type, unread.slice(5, end)));
      unread = unread.slice(end);
      if (type !== 'Z') continue;
      answers.push([]);
      if (waiting.length > 0) socket.write(waiting.shift(), 'latin1');
    }
  });
  socket.write(startUp, 'latin1');
  await once(socket, 'close').catch(() => {});
  return answers
    .slice(1)
    .map((answer) => answer.join(', '))
    .filter(Boolean);
}
