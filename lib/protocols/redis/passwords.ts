// Where passwords stand in commands. Patterns come here too, so a word can be anything.
import type { RedisCommand } from './types';

const SECRET_SETTING = /^(REQUIREPASS|MASTERAUTH|PRIMARYAUTH|TLS-(CLIENT-)?KEY-FILE-PASS|AUTH-PASS|SENTINEL-PASS)$/;
const BEFORE_A_PASSWORD = /AUTH2?\b|HELLO\b|SETUSER\b|REQUIREPASS|-PASS\b/i;

const keyword = (word: unknown): string => (typeof word === 'string' ? word.toUpperCase() : '');

function positions(command: readonly unknown[], isPassword: (at: number) => boolean): number[] {
  return [...command.keys()].filter((at) => at > 0 && isPassword(at));
}

/** A word that has no place in a HELLO may be a password that has lost its own. */
function inHello(command: readonly unknown[]): number[] {
  let at = typeof command[1] === 'string' && !/^-?\d{1,2}$/.test(command[1]) ? 1 : 2;
  const found = [];
  while (at < command.length) {
    const option = keyword(command[at]);
    const lacksUser = at + 2 === command.length || keyword(command[at + 2]) === 'SETNAME';
    if (option === 'AUTH') {
      found.push(at + 2, ...(lacksUser ? [at + 1] : []));
      at += 3;
    } else if (option === 'SETNAME') {
      at += 2;
    } else {
      found.push(at);
      at += 1;
    }
  }
  return found.filter((position) => position < command.length);
}

function inMigrate(command: readonly unknown[]): number[] {
  return positions(command, (at) => {
    const before = keyword(command[at - 1]);
    const lacksUser = before === 'AUTH2' && at === command.length - 1;
    return before === 'AUTH' || lacksUser || keyword(command[at - 2]) === 'AUTH2';
  });
}

function passwordPositions(command: readonly unknown[]): number[] {
  const name = keyword(command[0]);
  switch (name) {
    case 'AUTH':
      return positions(command, (at) => command.length !== 3 || at === 2);
    case 'HELLO':
      return inHello(command);
    case 'MIGRATE':
      return inMigrate(command);
    case 'CONFIG':
    case 'SENTINEL':
      if (keyword(command[1]) === 'GET') return [];
      return positions(command, (at) => SECRET_SETTING.test(keyword(command[at - 1])));
    case 'ACL':
      return positions(command, (at) => at > 1 && /^[<>#!]/.test(String(command[at])));
    default:
      // A client that has sent a whole line as one word.
      return name.includes(' ') && BEFORE_A_PASSWORD.test(name) ? [...command.keys()] : [];
  }
}

export function mask(command: RedisCommand, hide: () => never): RedisCommand {
  const hidden = new Set(passwordPositions(command));
  if (hidden.size === 0) return command;
  return command.map((word, at) => (hidden.has(at) ? hide() : word)) as RedisCommand;
}

/** Where the lengths cannot be trusted, a password may be anywhere after the word that announces it. */
export function passwordsIn(bytes: Buffer): [number, number][] {
  const text = bytes.toString('latin1');
  // An argument that its command's count has left over may be that command's password.
  const found = /^\$\d+\r\n/.exec(text) ?? BEFORE_A_PASSWORD.exec(text);
  return found ? [[found.index + found[0].length, bytes.length]] : [];
}
