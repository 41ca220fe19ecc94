// The shape of the commands that the server answers by itself, and Redis's words for a wrong one.
import { protocol } from '../kit';
import { INTEGER, upperCase } from './commands';
import type { RedisCommand, RedisReply } from './types';

export const OK = protocol.redis.status('OK');
export const SUBSCRIPTION = /^([PS]?)(UN)?SUBSCRIBE$/;

/** How many words each has, with its name. As in Redis's own table, -2 means at least two. */
const ROUTINE = new Map(
  Object.entries({
    ...{ HELLO: -1, AUTH: -2, CLIENT: -2, INFO: -1, SELECT: 2, PING: -1, COMMAND: -1, QUIT: -1, RESET: 1 },
    ...{ SUBSCRIBE: -2, PSUBSCRIBE: -2, SSUBSCRIBE: -2, UNSUBSCRIBE: -1, PUNSUBSCRIBE: -1, SUNSUBSCRIBE: -1 },
  }),
);
const LAST_RESORTS = new Map(Object.entries({ MULTI: 1, EXEC: 1, DISCARD: 1, WATCH: -2, UNWATCH: 1 }));
const SUBCOMMANDS: Record<string, Record<string, number | undefined> | undefined> = {
  CLIENT: {
    ...{ ID: 2, INFO: 2, LIST: -2, GETNAME: 2, SETNAME: 3, SETINFO: 4, HELP: 2, REPLY: 3 },
    ...{ KILL: -3, PAUSE: -3, UNPAUSE: 2, UNBLOCK: -3, 'NO-EVICT': 3, 'NO-TOUCH': 3, MAINT_NOTIFICATIONS: -3 },
    ...{ TRACKING: -3, TRACKINGINFO: 2, CACHING: 3, GETREDIR: 2 },
  },
  COMMAND: { COUNT: 2, DOCS: -2, INFO: -2, LIST: -2, HELP: 2, GETKEYS: -3, GETKEYSANDFLAGS: -3 },
};

export const isRoutine = (name: string): boolean => ROUTINE.has(name);
export const isLastResort = (name: string): boolean => LAST_RESORTS.has(name);

export const syntaxError = (): Error => new Error('ERR syntax error');
export const notAnInteger = (): Error => new Error('ERR value is not an integer or out of range');

export function wrongArguments(name: string): Error {
  return new Error(`ERR wrong number of arguments for '${name.toLowerCase()}' command`);
}

/** NaN unless it is an integer of 64 bits. */
export function integerOf(word: string | Buffer | undefined): number {
  const text = String(word);
  return INTEGER.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text) ? Number(text) : NaN;
}

export function isPrintableWord(word: string | Buffer | undefined): boolean {
  return typeof word === 'string' && /^[!-~]*$/.test(word);
}

export function badClientName(name: string | Buffer | undefined): Error | undefined {
  if (isPrintableWord(name)) return undefined;
  return new Error('ERR Client names cannot contain spaces, newlines or special characters.');
}

export function wrongArity(command: RedisCommand): Error | undefined {
  const [name] = command;
  const fits = (arity = -1): boolean => (arity < 0 ? command.length >= -arity : command.length === arity);
  if (!fits(ROUTINE.get(name) ?? LAST_RESORTS.get(name))) return wrongArguments(name);
  const subcommands = SUBCOMMANDS[name];
  if (!subcommands) return undefined;
  const subcommand = upperCase(command[1]);
  return fits(subcommands[subcommand]) ? undefined : wrongArguments(`${name}|${subcommand}`);
}

export function unknownSubcommand([name, given]: RedisCommand): Error | undefined {
  const subcommands = SUBCOMMANDS[name];
  if (!subcommands || given === undefined || subcommands[upperCase(given)]) return undefined;
  return new Error(`ERR unknown subcommand '${String(given).slice(0, 128)}'. Try ${name} HELP.`);
}

export function helpFor(name: string): RedisReply {
  const lines = [`${name} <subcommand> [<arg> ...]. Subcommands are:`, ...Object.keys(SUBCOMMANDS[name] ?? {})];
  return lines.map((line) => protocol.redis.status(line));
}
