// A program that uses all the public types of 0.2.0. It is never run, and must go on compiling. Never update it.
import { expect as importedExpect } from '@jest/globals';
import { TestEnvironment as NodeEnvironment } from 'jest-environment-node';
import * as tcp from 'jest-environment-tcp';
import * as mocha from 'jest-environment-tcp/mocha';
import * as nodeTest from 'jest-environment-tcp/node-test';
import { tcp as plugin, type TcpPlugin } from 'jest-environment-tcp/vitest';
import type { Duplex } from 'node:stream';
import type * as Old from './accepted';

/** Any value of that type. */
declare function some<Type>(): Type;
/** Compiles if the value has that type. */
declare function gives<Type>(value: Type): void;
/** Every field, at any depth of objects. An unknown field is no error to assign, so a lost one needs this check. */
type Fields<Type> = Type extends Uint8Array | readonly unknown[] | RegExp | Error | ((...args: never[]) => unknown)
  ? never
  : Type extends object
    ? { [Key in keyof Type & string]-?: Key | `${Key}.${Fields<Type[Key]>}` }[keyof Type & string]
    : never;
/** Compiles if `Now` takes every value of `Released`, and knows all its fields. */
declare function accepts<Now, Released extends Now>(
  ...lost: [Fields<Released>] extends [Fields<Now>] ? [] : [Exclude<Fields<Released>, Fields<Now>>]
): void;

accepts<tcp.Bytes, Old.Bytes>();
accepts<tcp.CountOptions, Old.Counts>();
accepts<tcp.DeliveryOptions, Old.Delivery>();
accepts<tcp.DisconnectOptions, Old.Disconnect>();
accepts<tcp.Fault, Old.Fault>();
accepts<tcp.FaultOptions, Old.Faults>();
accepts<tcp.Framing, Old.Framing>();
accepts<tcp.HttpReply, Old.HttpReply>();
accepts<tcp.LengthPrefixedOptions, Old.LengthPrefixed>();
accepts<tcp.MqttOptions, Old.LogIn>();
accepts<tcp.MqttReply, Old.MqttReply>();
accepts<tcp.NetconfServerOptions, Old.Device>();
accepts<tcp.PostgresOptions, Old.Postgres>();
accepts<tcp.PostgresReply, Old.PostgresReply>();
accepts<tcp.ProtocolName, Old.ProtocolName>();
accepts<tcp.ProtocolOutput, Old.Output>();
accepts<tcp.RedisOptions, Old.LogIn>();
accepts<tcp.ReplayOptions, Old.Replay>();
accepts<tcp.ReplyOptions, Old.StubReply>();
accepts<tcp.RequestPattern, Old.RequestPattern>();
accepts<tcp.RpcError, Old.RpcError>();
accepts<tcp.SendOptions, Old.Send>();
accepts<tcp.ServerSettings, Old.Settings>();
accepts<tcp.SmtpOptions, Old.Smtp>();
accepts<tcp.SmtpReply, Old.SmtpReply>();
accepts<tcp.SplitOptions, Old.Splits>();
accepts<tcp.StopOptions, { blackhole?: boolean }>();
accepts<tcp.TcpEnvironmentOptions, Old.Environment>();
accepts<tcp.TcpServerOptions, Old.Server>();
accepts<tcp.TimeoutOptions, Old.Timeout>();
accepts<tcp.TlsOptions, Old.Tls>();
accepts<tcp.UnixServerOptions, Old.UnixServer>();
accepts<tcp.Upstream, Old.Upstream>();
accepts<tcp.WaitForPortOptions, Old.Timeout & { host?: string }>();
accepts<tcp.WebSocketOptions, Old.WebSocket>();
accepts<tcp.Address, { host: string; port: number }>();
accepts<tcp.PathAddress, { path: string }>();
accepts<tcp.KeyPair, { key: string; cert: string }>();
accepts<tcp.Decoded<number>, { message: number; size: number }>();
gives<tcp.LinePattern>(some<Old.LinePattern>());
gives<tcp.FramePattern>(some<Old.Value>());
gives<tcp.RedisReply>(some<Old.RedisReply>());
gives<tcp.WebSocketReply>(some<Old.WebSocketReply>());
gives<tcp.Reply<number, string>>((line) => line.length);

const bytes = some<Old.Bytes>();
const bytePattern = some<Old.Bytes | tcp.HexPattern>();
const timeout = some<Old.Timeout | undefined>();
const send = some<Old.Send | undefined>();

export function steps(subject: tcp.TcpServer | tcp.Connection) {
  gives<tcp.Connection[]>([
    subject.expectBytes(bytePattern, timeout),
    subject.expectLine(some<Old.LinePattern>(), timeout),
    subject.expectFrame(some<Old.Value>(), timeout),
    subject.expectFrame((frame: Buffer) => frame.length > 0),
    subject.expectFrame<{ id: number }>(({ id }) => id > 0),
    subject.expectSilence(1, timeout),
    subject.expectDisconnect(some<Old.Disconnect>()).expectDisconnect(),
    subject.ignoreRest(),
    subject.sendBytes(bytes, send).sendBytes((message) => message.subarray(1)),
    subject.sendLine(bytes, send).sendLine(async (line, match, from) => `${line.trim()}${match[1]}${from.tls?.alpn}`),
    subject.sendFrame(some<Old.Value>(), send).sendFrame<{ id: number }>(({ id }) => ({ id })),
    subject.disconnect({ closeNotify: false }).disconnect(),
    subject.sendReset(),
    subject.useFraming(some<Old.Framing>()),
    subject.wait(1),
    subject.waitFor(some<PromiseLike<unknown> | tcp.Connection>(), timeout),
    subject.pauseReading().resumeReading().hang(),
    subject.startTls(some<Old.Tls & Old.Timeout>()).startTls(),
  ]);
  gives<Promise<void>>(subject.join());
  gives<tcp.Stub<tcp.Bytes, Buffer>>(subject.onBytes(bytePattern));
  subject.onLine(some<Old.LinePattern>()).reply(bytes, some<Old.StubReply>()).thenDisconnect();
  subject.onFrame(some<Old.Value>()).reply(some<Old.Value>()).thenReset();
  subject.onFrame<{ id: number }>(({ id }) => id > 0).reply(async ({ id }) => ({ id }));
  subject.onLine('a').ignore({ times: 1 }).thenHang();
  subject.onLine('a').ignore();
}

export async function servers() {
  const server: tcp.TcpServer = await tcp.createTcpServer(some<Old.Server | undefined>());
  gives<tcp.TcpServer[]>([tcpServer, tcp.tcpServer, await tcp.createTcpServer()]);
  gives<[string, number, { host: string; port: number }, string]>([
    server.host,
    server.port,
    server.address,
    server.ca,
  ]);
  const unix = await tcp.createTcpServer(some<Old.UnixServer>());
  gives<[string, { path: string }]>([unix.path, unix.address]);
  gives<tcp.TcpServer>(server.configure(some<Old.Settings>()).forwardTo(some<Old.Upstream>()));
  gives<tcp.TcpServer>(server.onConnection((connection) => connection.readLine()));
  gives<tcp.Connection[]>([server.expectConnect(timeout), ...server.connections]);
  gives<Promise<void>[]>([server.stop(), server.stop({ blackhole: true }), server.start()]);
  gives<Promise<void>[]>([server.replay(), server.replay(some<Old.Replay>())]);
  gives<Promise<void>>(server.forEachSplit(() => 1, some<Old.Splits | undefined>()));
  gives<{ key: string; cert: string }>(await server.createClientCertificate());

  const sweep: tcp.FaultSweep = await server.forEachFault(() => 1, some<Old.Faults | undefined>());
  gives<{ runs: number; findings: tcp.Finding[] }>(sweep);
  await server.forEachFault(async () => 1, { allow: ({ kind }) => kind === 'leak' });
  gives<tcp.Finding['kind']>(some<'wrong-result' | 'hang' | 'uncaught' | 'leak' | 'assertion'>());
  gives<{ fault: string; offset: number; connection: number; result: unknown; error: unknown }>(some<tcp.Finding>());

  const hole: tcp.Blackhole = await tcp.createBlackhole();
  gives<{ host: string; port: number; address: { host: string; port: number } }>(hole);
  gives<Promise<void>[]>([tcp.waitForPort(1), tcp.waitForPort(1, { host: 'localhost', timeout: 1 })]);
}

export async function connections(connection: tcp.Connection) {
  gives<Promise<void>>(connection.connected);
  gives<tcp.Connection>(connection.forwardTo(some<Old.Upstream>()));
  gives<Duplex>(connection.stream());
  gives<(Buffer | undefined)[]>([
    await connection.readBytes(),
    await connection.readBytes(1),
    await connection.readFrame(),
  ]);
  gives<string | undefined>(await connection.readLine());
  gives<number | undefined>(await connection.readFrame<number>());
  gives<tcp.TlsInfo | undefined>(connection.tls);
  gives<{ servername?: string; alpn?: string; version: string; clientCertificate?: string; resumed: boolean }>(
    some<Required<tcp.TlsInfo>>(),
  );

  const conversation: tcp.Conversation = some<tcp.TcpServer | tcp.Connection>().conversation;
  gives<Buffer[]>([conversation.received, conversation.sent, conversation.toPcap(), conversation.toPcap({ port: 1 })]);
  gives<string>(conversation.toString());
  for (const { type, connection, time, data, text } of conversation.events) {
    gives<[string, number, number, Buffer | undefined, string | undefined]>([type, connection, time, data, text]);
  }
  type Closes = `${'client' | 'server'}-${'closed' | 'reset'}`;
  gives<tcp.ConversationEvent['type']>(
    some<'connected' | 'received' | 'sent' | Closes | 'tls' | 'tls-failed' | 'note'>(),
  );
}

export function matchers(assert: tcp.TcpMatchers) {
  const counts = some<Old.Counts & Old.Timeout>();
  gives<Promise<void>[]>([
    assert.toHaveConnected(counts),
    assert.toHaveRefused(counts),
    assert.toHaveDisconnected({ how: some<'fin' | 'reset'>(), timeout: 1 }),
    assert.toHaveReceivedBytes(bytePattern, { ...counts, exact: true }),
    assert.toHaveSentBytes(bytePattern, { ...counts, exact: true }),
    assert.toHaveReceivedLine(some<Old.LinePattern>(), counts),
    assert.toHaveReceivedLines(some<readonly Old.LinePattern[]>(), { exact: true, timeout: 1 }),
    assert.toHaveReceivedFrame(some<Old.Value>(), counts),
    assert.toHaveReceivedFrame<{ id: number }>(({ id }) => id > 0),
    assert.toHaveReceivedFrames(some<readonly Old.Value[]>(), { exact: true, timeout: 1 }),
    assert.toHaveReceivedRpc(some<Old.RequestPattern>(), counts),
    assert.toBlockEventLoop({ longerThan: 1 }),
  ]);
  gives<tcp.TcpMatchers[]>([
    expect(tcpServer),
    importedExpect(tcpServer).not,
    tcp.expectTcp({}),
    tcp.expectTcp({}).not,
  ]);
}

export function values() {
  gives<Buffer>(tcp.hex('00'));
  gives<tcp.HexPattern>(tcp.hexPattern('??'));
  gives<tcp.Framing<tcp.Bytes>[]>([
    tcp.framing.lengthPrefixed(),
    tcp.framing.lengthPrefixed(some<Old.LengthPrefixed>()),
    tcp.framing.delimited(bytes),
    tcp.framing.delimited(bytes, { start: bytes }),
    tcp.framing.fixed(1),
  ]);
  gives<tcp.Framing[]>([tcp.framing.json(), tcp.framing.json(some<Old.Framing>())]);
}

export async function protocols({ protocol } = tcp) {
  const redis = tcpServer.configure({ protocol: protocol.redis(some<Old.LogIn | undefined>()) });
  redis.sendFrame(some<Old.RedisReply>()).sendFrame(protocol.routine).sendFrame(protocol.redis.status('OK'));
  redis.sendFrame(protocol.redis.push(some<readonly Old.RedisReply[]>()));
  gives<tcp.RedisCommand | undefined>(await redis.expectConnect().readFrame());
  gives<[string, ...(string | Buffer)[]]>(some<tcp.RedisCommand>());

  const postgres = await tcp.createTcpServer({ protocol: protocol.postgres(some<Old.Postgres | undefined>()) });
  postgres.sendFrame(some<Old.PostgresReply>()).sendFrame((message) => [{ sql: message.query }]);
  const { query, values, type, user, database, parameters } = some<tcp.PostgresMessage>();
  gives<[string, (string | null)[], Record<string, string> | undefined]>([query, values, parameters]);
  gives<(string | undefined)[]>([type, user, database]);

  const mqtt = await tcp.createTcpServer({ protocol: protocol.mqtt(some<Old.LogIn | undefined>()), path: true });
  mqtt.sendFrame(some<Old.MqttReply>()).expectFrame(({ qos }) => qos === 1);
  gives<{ cmd: string; topic: string; payload: Buffer; qos: 0 | 1 | 2; messageId?: number }>(some<tcp.MqttPacket>());

  const websocket = tcpServer.configure({ protocol: protocol.websocket(some<Old.WebSocket | undefined>()) });
  websocket.sendFrame(some<Old.WebSocketReply>());
  gives<tcp.WebSocketMessage[]>(['a', Buffer.of(), { type: 'upgrade', url: '/', headers: {} }, { type: 'ping' }]);
  gives<tcp.WebSocketMessage[]>([
    { type: 'pong', data: Buffer.of() },
    { type: 'close', code: 1000, reason: 'bye' },
  ]);

  const http = await tcp.createTcpServer({ protocol: 'http' });
  http.configure({ protocol: protocol.http() }).sendFrame(some<Old.HttpReply>());
  http.onFrame(/^GET/).reply(({ url }) => ({ body: url }));
  gives<{ method: string; url: string; headers: Record<string, string>; body: string | Buffer }>(
    some<tcp.HttpRequest>(),
  );

  tcpServer.configure({ protocol: protocol.smtp(some<Old.Smtp | undefined>()) }).sendFrame(some<Old.SmtpReply>());
  gives<{ verb: string; argument: string; from: string; to: string[]; data: string }>(some<tcp.SmtpMessage>());
}

export function ownProtocol({ protocol } = tcp) {
  type Message = { key: string };
  const output = some<Old.Output>();
  const request: tcp.ProtocolRequest<Message, number> = {
    message: { key: 'a' },
    routine: () => output,
    notable: true,
    reply: (reply) => reply.toFixed(),
    overrule: () => some<Old.Output | undefined>(),
    answeredWith: (bytes) => bytes.readUInt8(),
    local: true,
    forward: Buffer.of(),
    subscribes: true,
    goodbye: true,
  };
  const answer: tcp.ProtocolUpstreamReply<Message, number> = {
    reply: 1,
    answers: 1,
    routine: true,
    lossy: true,
    about: {},
  };
  function* read(input: tcp.ProtocolInput): tcp.ProtocolReading<typeof request> {
    gives<Buffer[]>([input.unread, yield* input.bytes(1), yield* input.line(), yield* input.line(80)]);
    gives<number[]>([input.offset, yield* input.byte(), yield* input.peek()]);
    yield* input.until(() => true);
    return (yield* input.ended()) ? input.fail('a key', 1) : request;
  }
  const session: tcp.ProtocolSession<Message, number> = {
    greeting: request,
    read,
    push: () => output,
    ready: () => true,
    *readReply(input, open) {
      gives<(typeof request | undefined)[]>([open(), open(yield* input.byte())]);
      return answer;
    },
  };
  const definition: tcp.ProtocolDefinition<Message, number> = {
    name: 'keys',
    ordered: true,
    upgradesToTls: true,
    connect(context) {
      gives<['off' | 'offered' | 'on', number | undefined]>([context.tls, context.foresee({ key: 'a' })]);
      return session;
    },
    label: ({ key }) => key,
    text: ({ key }) => key,
    mask: (_, hide) => ({ key: hide() }),
    pattern: (pattern) => pattern,
    store: ({ key }) => protocol.around([key, key]),
    check: (reply) => reply.toFixed(),
    isPush: (reply) => reply < 0,
  };
  const keys: tcp.Protocol<Message, number> = protocol.define(definition);
  tcpServer.configure({ protocol: keys }).sendFrame(({ key }) => key.length);
  tcp.configureTcp({ protocol: protocol.define({ name: 'least', connect: () => ({ read }) }) });
  gives<[string, number, string | undefined]>([keys.name, protocol.tag('count', 1).value, protocol.tagOf(1)]);
}

export async function netconf(pattern: Old.RequestPattern) {
  const device: tcp.NetconfServer = await tcp.createNetconfServer(some<Old.Device | undefined>());
  gives<[string, number, tcp.Address, string]>([device.host, device.port, device.address, device.hostKey]);
  gives<tcp.Conversation>(device.conversation);
  gives<Promise<void>[]>([device.join(), device.stop(), device.start()]);
  gives<tcp.NetconfServer[]>([
    device.expectRequest(pattern).respondWith('<ok/>').notify('<up/>'),
    device.expectRequest(pattern).respondWith('<ok/>', { delay: 1, raw: true }).notify('<up', { raw: true }),
    device.onRequest(pattern).respondWithError(),
    device.onRequest(pattern).respondWithError(some<Old.RpcError>(), { delay: 1 }),
    device.onRequest(pattern).hang().onRequest(pattern).disconnect(),
  ]);
}

export class Subclass extends tcp.TestEnvironment {
  override async handleTestEvent(event: unknown, state: unknown) {
    await super.handleTestEvent(event, state);
  }
}

export function runners(options: Old.Environment) {
  gives<(typeof tcp.TestEnvironment)[]>([tcp.default, tcp.withTcp(NodeEnvironment)]);
  const environment = some<tcp.TestEnvironment>();
  gives<[Promise<void>, Promise<void>, string[]]>([
    environment.setup(),
    environment.teardown(),
    environment.exportConditions(),
  ]);
  tcp.configureTcp(options);
  gives<TcpPlugin[]>([plugin(), plugin(options)]);
  gives<Promise<object>>(mocha.mochaHooks());
  type Declarations = 'test' | 'it' | 'describe' | 'before' | 'after' | 'beforeEach' | 'afterEach' | 'mock';
  gives<Pick<typeof import('node:test'), Declarations>>(nodeTest);
  gives<typeof nodeTest.describe>(nodeTest.suite);
  gives<tcp.TcpServer>(nodeTest.tcpServer);
}
