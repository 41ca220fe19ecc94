import fc from 'fast-check';
import { PASSWORD } from '../support/real-servers';

const commands = (list: string) => list.split(/\s*[,\n]\s*/).filter(Boolean);

const SOUND = commands(`
  PING, ping hello, SELECT 0, SELECT 15, HELLO, HELLO 2, HELLO 3, HELLO 3 SETNAME shop, RESET
  AUTH ${PASSWORD}, AUTH default ${PASSWORD}, HELLO 3 AUTH default ${PASSWORD} SETNAME auth
  CLIENT SETNAME shop, CLIENT GETNAME, client getname, CLIENT KILL ID 99999, CLIENT KILL TYPE master SKIPME yes
  CLIENT UNBLOCK 99999, CLIENT UNBLOCK 99999 ERROR, CLIENT PAUSE 0 WRITE, CLIENT UNPAUSE, CLIENT NO-EVICT on
  CLIENT TRACKING on, CLIENT TRACKING on OPTIN, CLIENT TRACKING on BCAST, CLIENT TRACKING off, CLIENT GETREDIR
  CLIENT TRACKINGINFO, CLIENT LIST TYPE master, CLIENT LIST ID 99999, COMMAND INFO nothing
  SUBSCRIBE a, PSUBSCRIBE b*, SSUBSCRIBE c, UNSUBSCRIBE a, PUNSUBSCRIBE, SUNSUBSCRIBE
  MULTI, EXEC, DISCARD, WATCH a b, UNWATCH
`);

export const WRONG = commands(`
  PING a b, SELECT, SELECT 16, SELECT -1, SELECT 01, SELECT +1, SELECT x, SELECT 1 2, SELECT 9999999999, RESET now
  AUTH, AUTH wrong, AUTH a b c, HELLO 4, HELLO x, HELLO 03, HELLO 3 AUTH ${PASSWORD}, HELLO 3 AUTH default wrong
  HELLO 3 SETNAME, HELLO 3 SETNAME é, HELLO 3 FAST, CLIENT, CLIENT SETNAM shop, CLIENT SETNAME, CLIENT SETNAME a b
  CLIENT SETNAME é, CLIENT GETNAME x, CLIENT ID 1, CLIENT INFO x, CLIENT KILL, CLIENT KILL 127.0.0.1:1
  CLIENT KILL ID x, CLIENT KILL ID 0, CLIENT KILL TYPE odd, CLIENT KILL COLOUR red, CLIENT KILL ID 99999 SKIPME
  CLIENT PAUSE x, CLIENT PAUSE -1, CLIENT PAUSE 0 READ, CLIENT PAUSE 0 ALL x, CLIENT UNBLOCK x, CLIENT UNBLOCK 1 SOON
  CLIENT NO-EVICT maybe, CLIENT REPLY maybe, CLIENT TRACKING maybe, CLIENT TRACKING on PREFIX a, CLIENT CACHING no
  CLIENT TRACKING on OPTIN OPTOUT, CLIENT TRACKING on BCAST OPTIN, CLIENT TRACKING on REDIRECT x, CLIENT LIST x
  CLIENT LIST TYPE odd, CLIENT LIST ID x, COMMAND NOTHING, COMMAND COUNT 1, COMMAND LIST x, COMMAND GETKEYS
  SUBSCRIBE, PSUBSCRIBE, MULTI now, EXEC now, DISCARD now, WATCH, UNWATCH a, EXEC, DISCARD
`);

export function asArray(line: string) {
  const words = line.split(' ');
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

const sound = fc.constantFrom(...SOUND);
const plain = fc.constantFrom(...SOUND.filter((line) => !/SUBSCRIBE|HELLO|RESET/.test(line)));
const transaction = fc.array(plain, { maxLength: 4 }).map((queued) => ['MULTI', ...queued, 'EXEC']);
const turns = fc.array(
  fc.oneof(
    sound.map((line) => [line]),
    transaction,
  ),
  { maxLength: 6 },
);
const SEED = 19;

/** Each conversation, and then the same with one wrong command in it. */
export function conversations(count: number) {
  const parts = fc.tuple(turns, fc.constantFrom(...WRONG), fc.nat());
  return fc.sample(parts, { seed: SEED, numRuns: count }).flatMap(([groups, wrong, at]) => {
    const lines = [`AUTH ${PASSWORD}`, ...groups.flat()];
    return [lines, lines.toSpliced(at % (lines.length + 1), 0, wrong)];
  });
}

export function inlineArguments(count: number) {
  const piece = fc.constantFrom('a', 'à', '…', ' ', '\t', '\v', '"', '"', "'", "'", '\\', '\\x41', '\\X41', '\\n');
  return fc.sample(fc.array(piece, { maxLength: 6 }), { seed: SEED, numRuns: count }).map((all) => all.join(''));
}

const BAD_NUMBERS = ['', '01', '+1', ' 1', '1 ', '-0', '1.0', '0x1', 'x', '99999999999999999999'];

export const MALFORMED = [
  ...BAD_NUMBERS.map((count) => `*${count}\r\n$4\r\nPING\r\n`),
  ...[...BAD_NUMBERS, '04', '-1', '536870913'].map((size) => `*1\r\n$${size}\r\nPING\r\n`),
  '*1\n$4\nPING\r\n',
  '*1\r\n$4\nPING\r\n',
  '*1\r\n+PING\r\n',
  '*2\r\n$4\r\nPING\r\n:1\r\n',
];
