import { admits, isError, protocol } from '../kit';
import { ClientSettings } from './client';
import { upperCase } from './commands';
import { readHello } from './hello';
import type { Version } from './resp';
import { helpFor, integerOf, notAnInteger, OK, SUBSCRIPTION, syntaxError, wrongArguments } from './syntax';
import { Transaction } from './transaction';
import type { RedisCommand, RedisOptions, RedisReply } from './types';

const VERSION = '7.2.0';
const DATABASES = 16;
const INFO = `# Server\r\nredis_version:${VERSION}\r\nredis_mode:standalone\r\n\r\n# Persistence\r\nloading:0\r\n\r\n# Replication\r\nrole:master\r\n`;
const WRONG_PASSWORD = 'WRONGPASS invalid username-password pair or user is disabled.';
const HELLO_NEEDS_AUTH =
  'NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time';

function select(word: string | Buffer | undefined): RedisReply {
  const index = integerOf(word);
  if (Number.isNaN(index)) return notAnInteger();
  if (index !== (index | 0))
    return new Error('ERR value is out of range, value must between -2147483648 and 2147483647');
  return index >= 0 && index < DATABASES ? OK : new Error('ERR DB index is out of range');
}

/** The server knows no commands, so that a client falls back on its own table. */
function aboutCommands([, subcommand, ...words]: RedisCommand): RedisReply {
  switch (upperCase(subcommand)) {
    case 'COUNT':
      return 0;
    case 'DOCS':
      return {};
    case 'INFO':
      return words.map(() => null);
    case 'HELP':
      return helpFor('COMMAND');
    case 'LIST': {
      const isFilter = words.length === 3 && /^FILTERBY (MODULE|ACLCAT|PATTERN) /.test(upperCase(words.join(' ')));
      return words.length === 0 || isFilter ? [] : syntaxError();
    }
    default:
      return [];
  }
}

/** What a Redis server keeps for one connection, and what it answers by itself. */
export class RedisState {
  version: Version = 2;
  client = new ClientSettings();
  transaction?: Transaction;
  #authenticated: boolean;
  /** Channels, patterns and shard channels, by the first letter of their commands. */
  readonly #subscriptions: Record<string, Set<string>> = { '': new Set(), P: new Set(), S: new Set() };

  constructor(private readonly options: RedisOptions) {
    this.#authenticated = options.password === undefined;
  }

  get subscribed(): boolean {
    return Object.values(this.#subscriptions).some(({ size }) => size > 0);
  }

  /** The error that a command gets in this state, whatever a test says. */
  refusal([name, subcommand]: RedisCommand): Error | undefined {
    if (name === 'QUIT' || name === 'RESET') return undefined;
    if (!this.#authenticated && name !== 'AUTH' && name !== 'HELLO')
      return new Error('NOAUTH Authentication required.');
    if (this.version === 3 || !this.subscribed || name === 'PING' || SUBSCRIPTION.test(name)) return undefined;
    const hasSubcommand = subcommand !== undefined && (name === 'CLIENT' || name === 'COMMAND');
    const fullName = hasSubcommand ? `${name}|${String(subcommand)}` : name;
    return new Error(
      `ERR Can't execute '${fullName.toLowerCase()}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
    );
  }

  /** Changes the state as a real server that had given this reply would have. */
  apply(command: RedisCommand, reply: RedisReply): void {
    const [name] = command;
    if (name === 'EXEC' || name === 'DISCARD') this.transaction = undefined;
    if (isError(reply) || (this.transaction && name !== 'RESET')) return;
    if (name === 'HELLO') this.#applyHello(command);
    else if (name === 'AUTH') this.#authenticated = true;
    else if (name === 'CLIENT') this.client.apply(command.slice(1));
    else if (name === 'MULTI') this.transaction = new Transaction(false);
    else if (name === 'RESET') this.#reset();
  }

  /** Subscribes or unsubscribes, and gives one confirmation for each channel. */
  confirm([name, ...given]: RedisCommand): RedisReply[] {
    const [, kind = '', leaving] = SUBSCRIPTION.exec(name)!;
    const names = this.#subscriptions[kind]!;
    const channels =
      given.length > 0 ? given : names.size > 0 ? [...names].map((key) => Buffer.from(key, 'latin1')) : [null];
    return channels.map((channel) => {
      if (channel !== null) names[leaving ? 'delete' : 'add'](Buffer.from(channel).toString('latin1'));
      const count = kind === 'S' ? names.size : this.#subscriptions['']!.size + this.#subscriptions.P!.size;
      return protocol.redis.push([name.toLowerCase(), channel, count]);
    });
  }

  /** The routine's reply to a command of its own that has the right number of words, but for a subscription. */
  answer(command: RedisCommand): RedisReply {
    const [name, ...args] = command;
    switch (name) {
      case 'HELLO':
        return this.#hello(command);
      case 'AUTH':
        if (args.length > 2) return syntaxError();
        return this.#admits(args.length === 2 ? args[0] : 'default', args.at(-1)) ? OK : new Error(WRONG_PASSWORD);
      case 'CLIENT':
        return this.client.answer(args);
      case 'INFO':
        return protocol.tag('verbatim', INFO);
      case 'SELECT':
        return select(args[0]);
      case 'PING':
        if (args.length > 1) return wrongArguments(name);
        if (this.subscribed && this.version === 2) return ['pong', args[0] ?? ''];
        return args[0] ?? protocol.redis.status('PONG');
      case 'COMMAND':
        return aboutCommands(command);
      case 'DISCARD':
        return this.transaction ? OK : new Error('ERR DISCARD without MULTI');
      case 'RESET':
        return protocol.redis.status('RESET');
      default:
        return OK;
    }
  }

  #reset(): void {
    for (const names of Object.values(this.#subscriptions)) names.clear();
    this.version = 2;
    this.client = new ClientSettings();
    this.transaction = undefined;
    this.#authenticated = this.options.password === undefined;
  }

  #admits(user: unknown, password: string | Buffer | undefined): boolean {
    return admits({ user: this.options.username ?? 'default', password: this.options.password }, user, password);
  }

  #applyHello(command: RedisCommand): void {
    const { version = this.version, name } = readHello(command);
    this.version = version;
    if (name !== undefined) this.client.name = name || null;
    this.#authenticated = true;
  }

  #hello(command: RedisCommand): RedisReply {
    const { version = this.version, login, error } = readHello(command);
    if (login && !this.#admits(...login)) return new Error(WRONG_PASSWORD);
    // Redis takes the options one by one, so a log-in before a mistake counts.
    if (login) this.#authenticated = true;
    if (error) return error;
    if (!this.#authenticated) return new Error(HELLO_NEEDS_AUTH);
    return {
      server: 'redis',
      version: VERSION,
      proto: version,
      id: 1,
      mode: 'standalone',
      role: 'master',
      modules: [],
    };
  }
}
