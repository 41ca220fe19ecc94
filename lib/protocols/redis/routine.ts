import { admits, isError, protocol } from '../kit';
import type { Version } from './resp';
import type { RedisCommand, RedisOptions, RedisReply } from './types';

const OK = protocol.redis.status('OK');
const VERSION = '7.2.0';
const DATABASES = 16;
const INFO = `# Server\r\nredis_version:${VERSION}\r\nredis_mode:standalone\r\n\r\n# Persistence\r\nloading:0\r\n\r\n# Replication\r\nrole:master\r\n`;
const WRONG_PASSWORD = 'WRONGPASS invalid username-password pair or user is disabled.';
const HELLO_NEEDS_AUTH =
  'NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time';

export const SUBSCRIPTION = /^([PS]?)(UN)?SUBSCRIBE$/;
const ROUTINE = new Set(['HELLO', 'AUTH', 'CLIENT', 'INFO', 'SELECT', 'PING', 'COMMAND', 'QUIT', 'RESET']);

export function isRoutine(name: string): boolean {
  return ROUTINE.has(name) || (name.endsWith('SUBSCRIBE') && SUBSCRIPTION.test(name));
}

const wrongArguments = (name: string): Error =>
  new Error(`ERR wrong number of arguments for '${name.toLowerCase()}' command`);

/** Where a keyword of HELLO stands, or -1. */
export function optionAt(command: readonly unknown[], keyword: string): number {
  return command.findIndex((word, at) => at > 1 && typeof word === 'string' && word.toUpperCase() === keyword);
}

/** What a Redis server keeps for one connection, and what it answers by itself. */
export class RedisState {
  version: Version = 2;
  #authenticated: boolean;
  #name: string | null = null;
  #inTransaction = false;
  /** Channels, patterns and shard channels, by the first letter of their commands. */
  readonly #subscriptions: Record<string, Set<string>> = { '': new Set(), P: new Set(), S: new Set() };

  constructor(private readonly options: RedisOptions) {
    this.#authenticated = options.password === undefined;
  }

  get subscribed(): boolean {
    return Object.values(this.#subscriptions).some(({ size }) => size > 0);
  }

  /** The error that a command gets in this state, whatever a test says. */
  refusal(name: string): Error | undefined {
    if (name === 'QUIT' || name === 'RESET') return undefined;
    if (!this.#authenticated && name !== 'AUTH' && name !== 'HELLO')
      return new Error('NOAUTH Authentication required.');
    if (this.version === 3 || !this.subscribed || name === 'PING' || SUBSCRIPTION.test(name)) return undefined;
    return new Error(
      `ERR Can't execute '${name.toLowerCase()}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
    );
  }

  /** Changes the state as a real server that had given this reply would have. */
  apply(command: RedisCommand, reply: RedisReply): void {
    const [name, first, second] = command;
    if (name === 'EXEC' || name === 'DISCARD') this.#inTransaction = false;
    if (isError(reply) || this.#inTransaction) return;
    switch (name) {
      case 'HELLO':
        if (first === '2' || first === '3') this.version = Number(first) as Version;
        if (optionAt(command, 'SETNAME') !== -1) this.#name = String(command[optionAt(command, 'SETNAME') + 1]);
        return void (this.#authenticated = true);
      case 'AUTH':
        return void (this.#authenticated = true);
      case 'CLIENT':
        return void (String(first).toUpperCase() === 'SETNAME' && (this.#name = String(second) || null));
      case 'MULTI':
        return void (this.#inTransaction = true);
      case 'RESET':
        for (const names of Object.values(this.#subscriptions)) names.clear();
        [this.version, this.#name, this.#authenticated] = [2, null, this.options.password === undefined];
    }
  }

  /** Subscribes or unsubscribes, and gives one confirmation for each channel. */
  confirm([name, ...given]: RedisCommand): RedisReply[] {
    const [, kind = '', leaving] = SUBSCRIPTION.exec(name)!;
    const names = this.#subscriptions[kind]!;
    if (!leaving && given.length === 0) return [wrongArguments(name)];
    const channels =
      given.length > 0 ? given : names.size > 0 ? [...names].map((key) => Buffer.from(key, 'latin1')) : [null];
    return channels.map((channel) => {
      if (channel !== null) names[leaving ? 'delete' : 'add'](Buffer.from(channel).toString('latin1'));
      const count = kind === 'S' ? names.size : this.#subscriptions['']!.size + this.#subscriptions.P!.size;
      return protocol.redis.push([name.toLowerCase(), channel, count]);
    });
  }

  /** The routine's reply to any command of its own but a subscription. */
  answer(command: RedisCommand): RedisReply {
    const [name, ...args] = command;
    const word = String(args[0] ?? '').toUpperCase();
    if (this.#inTransaction && name !== 'QUIT' && name !== 'RESET') return protocol.redis.status('QUEUED');
    switch (name) {
      case 'HELLO':
        return this.#hello(command);
      case 'AUTH':
        if (args.length === 0 || args.length > 2)
          return args.length === 0 ? wrongArguments(name) : new Error('ERR syntax error');
        return this.#admits(args.length === 2 ? args[0] : 'default', args.at(-1)) ? OK : new Error(WRONG_PASSWORD);
      case 'CLIENT':
        return word === ''
          ? wrongArguments(name)
          : word === 'ID'
            ? 1
            : word === 'GETNAME'
              ? this.#name
              : /^(INFO|LIST)$/.test(word)
                ? `id=1 name=${this.#name ?? ''}\n`
                : OK;
      case 'INFO':
        return protocol.tag('verbatim', INFO);
      case 'SELECT':
        if (args.length !== 1) return wrongArguments(name);
        if (!/^-?\d+$/.test(word)) return new Error('ERR value is not an integer or out of range');
        return Number(word) >= 0 && Number(word) < DATABASES ? OK : new Error('ERR DB index is out of range');
      case 'PING':
        if (args.length > 1) return wrongArguments(name);
        return this.subscribed && this.version === 2
          ? ['pong', args[0] ?? '']
          : (args[0] ?? protocol.redis.status('PONG'));
      case 'COMMAND':
        return word === 'COUNT' ? 0 : word === 'DOCS' ? {} : [];
      default:
        return name === 'RESET' ? protocol.redis.status('RESET') : OK;
    }
  }

  #admits(user: unknown, password: string | Buffer | undefined): boolean {
    return admits({ user: this.options.username ?? 'default', password: this.options.password }, user, password);
  }

  #hello(command: RedisCommand): RedisReply {
    const wanted = String(command[1] ?? this.version);
    if (!/^-?\d+$/.test(wanted)) return new Error('ERR Protocol version is not an integer or out of range');
    if (wanted !== '2' && wanted !== '3') return new Error('NOPROTO unsupported protocol version');
    const at = optionAt(command, 'AUTH');
    if (at !== -1 && !this.#admits(command[at + 1], command[at + 2])) return new Error(WRONG_PASSWORD);
    if (at === -1 && !this.#authenticated) return new Error(HELLO_NEEDS_AUTH);
    return {
      server: 'redis',
      version: VERSION,
      proto: Number(wanted),
      id: 1,
      mode: 'standalone',
      role: 'master',
      modules: [],
    };
  }
}
