import { types } from 'node:util';
import type { FrameValue } from '../bytes/pattern';
import type { DefinedProtocol, Protocol, ProtocolDefinition } from '../bytes/protocol/definition';
import type { Many, ROUTINE } from '../bytes/protocol/tagged';
import { strict } from '../support/arity';
import { copyValue } from '../support/copy';
import {
  boolean,
  callable,
  type Check,
  integer,
  oneOf,
  options,
  satisfying,
  string,
  usageError,
  wrongValue,
} from '../support/usage';
import { checkTlsSetting } from '../transport/tls/options';
import type { HttpOptions, HttpReply, HttpRequest } from './http/types';
import type { MqttOptions, MqttPacket, MqttReply } from './mqtt/types';
import type { PostgresMessage, PostgresOptions, PostgresReply } from './postgres/types';
import type { RedisCommand, RedisOptions, RedisReply } from './redis/types';
import type { SmtpMessage, SmtpOptions, SmtpReply } from './smtp/types';
import { values } from './values';
import type * as Tunnel from './websocket/tunnel';
import type { WebSocketMessage, WebSocketOptions, WebSocketReply } from './websocket/types';

interface BuiltIns {
  redis: Protocol<RedisCommand, RedisReply>;
  postgres: Protocol<PostgresMessage, PostgresReply>;
  mqtt: Protocol<MqttPacket, MqttReply>;
  websocket: Protocol<WebSocketMessage, WebSocketReply>;
  http: Protocol<HttpRequest, HttpReply>;
  smtp: Protocol<SmtpMessage, SmtpReply>;
}

/** The built-in protocols. */
export type ProtocolName = keyof BuiltIns;

type Resolved<Spoken> = Spoken extends ProtocolName ? BuiltIns[Spoken] : Spoken;

/** The type of what a client sends under a protocol. */
export type ReceivedUnder<Spoken> = Resolved<Spoken> extends Protocol<infer Message, unknown> ? Message : Buffer;

/** The type of a reply under a protocol. */
export type SentUnder<Spoken> =
  Resolved<Spoken> extends Protocol<unknown, infer Reply>
    ? Reply | typeof ROUTINE | Many<Reply | typeof ROUTINE>
    : FrameValue;

const WEBSOCKET_OPTIONS: Record<string, Check> = {
  json: boolean,
  deflate: boolean,
  subprotocol: satisfying(
    'a token, such as "chat.v1"',
    (value) => typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value),
  ),
};

const checkWebSocketSetting: Check = (value, name) => {
  if (typeof value === 'boolean') return;
  if (typeof value !== 'object' || value === null) throw wrongValue(name, 'true, false or WebSocket options', value);
  options(WEBSOCKET_OPTIONS)(value, name);
};

const OPTIONS: Record<ProtocolName, Record<string, Check>> = {
  redis: { username: string, password: string },
  postgres: { user: string, password: string, iterations: integer(1, 100_000) },
  mqtt: { username: string, password: string, websocket: boolean },
  websocket: WEBSOCKET_OPTIONS,
  http: { websocket: checkWebSocketSetting },
  smtp: { user: string, password: string, startTls: checkTlsSetting },
};

// Registered, so that a second copy of this module knows the first one's protocols.
const DEFINED = Symbol.for('jest-environment-tcp.protocol');

const checkName = oneOf(...Object.keys(OPTIONS));
const checkDefinition = options(
  {
    name: satisfying(
      'a word of letters, digits, ".", "_" and "-"',
      (value) => typeof value === 'string' && /^[\w.-]+$/.test(value),
    ),
    ordered: boolean,
    upgradesToTls: boolean,
    ...Object.fromEntries(
      [
        'connect',
        'label',
        'text',
        'mask',
        'unmask',
        'passwordsIn',
        'pattern',
        'store',
        'check',
        'isPush',
        'isInterim',
      ].map((key) => [key, callable]),
    ),
  },
  ['name', 'connect'],
);
const byDefault = new Map<ProtocolName, DefinedProtocol>();

function define<Message, Reply>(definition: ProtocolDefinition<Message, Reply>): Protocol<Message, Reply> {
  checkDefinition(definition, 'protocol.define: definition');
  for (const [key, field] of Object.entries(definition)) {
    if (types.isAsyncFunction(field)) throw usageError(`protocol.define: definition.${key} cannot be async`);
  }
  return { [DEFINED]: true, name: definition.name, definition: { ...definition } } as Protocol<Message, Reply>;
}

/** @internal */
export function isProtocol(value: unknown): value is DefinedProtocol {
  return (value as { [DEFINED]?: true } | null | undefined)?.[DEFINED] === true;
}

const LOADERS: Record<ProtocolName, () => unknown> = {
  redis: (): unknown => require('./redis'),
  postgres: (): unknown => require('./postgres'),
  mqtt: (): unknown => require('./mqtt'),
  websocket: (): unknown => require('./websocket'),
  http: (): unknown => require('./http'),
  smtp: (): unknown => require('./smtp'),
};

function overWebSocket(mqtt: ProtocolDefinition<unknown, unknown>): ProtocolDefinition<unknown, unknown> {
  const { tunnelled } = require('./websocket/tunnel') as typeof Tunnel;
  return tunnelled(mqtt, ['mqtt', 'mqttv3.1']);
}

/**
 * Loads it on first use.
 * @internal
 */
export function builtInProtocol(name: ProtocolName, given: unknown): DefinedProtocol {
  options(OPTIONS[name])(given, `protocol.${name}: options`);
  const own = copyValue(given ?? {});
  const { definition } = LOADERS[name]() as {
    definition: (options: unknown) => ProtocolDefinition<unknown, unknown>;
  };
  const isTunnelled = name === 'mqtt' && (own as { websocket?: boolean }).websocket === true;
  const spoken = isTunnelled ? overWebSocket(definition(own)) : definition(own);
  return { ...(define(spoken) as DefinedProtocol), recipe: [name, own] };
}

/** @internal */
export const checkProtocol: Check = (value, name) => {
  if (typeof value === 'string') checkName(value, name);
  else if (value !== false && !isProtocol(value))
    throw wrongValue(name, 'a name, or what protocol.define() or protocol.redis() gives', value);
};

/** @internal */
export function toProtocol(given: ProtocolName | Protocol): DefinedProtocol {
  if (typeof given !== 'string') return given as DefinedProtocol;
  if (!byDefault.has(given)) byDefault.set(given, builtInProtocol(given, undefined));
  return byDefault.get(given)!;
}

function factory<Name extends ProtocolName, Options>(name: Name): (options?: Options) => BuiltIns[Name] {
  return strict((given?: Options) => builtInProtocol(name, given) as never, `protocol.${name}`);
}

export interface HttpFactory {
  (options: { websocket?: false }): BuiltIns['http'];
  (options: HttpOptions): Protocol<HttpRequest | WebSocketMessage, HttpReply | WebSocketReply>;
  // Last, since `ReturnType` and `Parameters` read the last signature.
  (options?: Record<string, never>): BuiltIns['http'];
}

const httpFactory: HttpFactory = factory<'http', HttpOptions>('http');

/** The built-in protocols, and the means to define others. */
export const protocol = Object.freeze({
  /** Redis, in RESP2 or RESP3 as the client asks. */
  redis: Object.assign(factory<'redis', RedisOptions>('redis'), {
    /** A simple string, such as `+OK`. */
    status: values.redis.status,
    /** A message that answers no command, such as `['message', channel, text]`. */
    push: values.redis.push,
  }),
  /** PostgreSQL, with the simple and the extended query protocol. */
  postgres: factory<'postgres', PostgresOptions>('postgres'),
  /** MQTT 3.1, 3.1.1 and 5. */
  mqtt: factory<'mqtt', MqttOptions>('mqtt'),
  /** WebSocket. */
  websocket: factory<'websocket', WebSocketOptions>('websocket'),
  /** HTTP/1.1, and with the option `websocket`, WebSocket on the same port. */
  http: httpFactory,
  /** SMTP. */
  smtp: factory<'smtp', SmtpOptions>('smtp'),
  /** Makes a protocol of your own. */
  define: strict(define, 'protocol.define'),
  /** The reply that lets the routine answer a message which a step or a stub has taken from it. */
  routine: values.routine,
  /** One reply of several messages. The first that can answer the request does, and the others answer nothing. */
  many: values.many,
  /** For a protocol of your own: adds fields that patterns and code see, and that snapshots and `toEqual` do not. */
  withExtras: values.withExtras,
  /** For a protocol of your own: a reply of a kind that JavaScript has no type for. It is recorded as `name(value)`. */
  tag: values.tag,
  /** The name of such a value; undefined for any other. */
  tagOf: values.tagOf,
  /** A pattern for a text that is these parts, with anything between them. A recording keeps it. */
  around: values.around,
});
