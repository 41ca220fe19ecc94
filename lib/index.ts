import type { TcpServer } from './api/tcp-server';
import * as forJest from './runners/jest';
import type { NodeEnvironmentClass } from './runners/jest/types';
import { type Bridge } from './runners/shared/bridge';
import { bridge } from './runners/shared/current';

/** The file's server. It listens on loopback before the file loads. It is also a global. */
export const tcpServer: TcpServer = bridge.tcpServer;
/** Makes another server. It closes when the current test, `describe` or file ends. */
export const createTcpServer: Bridge['createTcpServer'] = bridge.createTcpServer;
/** Makes a mock NETCONF device, on a real SSH server. It needs the package `ssh2`, and closes with its scope. */
export const createNetconfServer: Bridge['createNetconfServer'] = bridge.createNetconfServer;
/** Gives a loopback port where connecting hangs, for testing connect timeouts. */
export const createBlackhole: Bridge['createBlackhole'] = bridge.createBlackhole;
/** Waits until a real server accepts connections. */
export const waitForPort: Bridge['waitForPort'] = bridge.waitForPort;
/** Bytes from hex text. */
export const hex: Bridge['hex'] = bridge.hex;
/** Like `hex`, with `??` for any byte. */
export const hexPattern: Bridge['hexPattern'] = bridge.hexPattern;
/** The built-in framings. */
export const framing: Bridge['framing'] = bridge.framing;
/** The built-in protocols, and the means to define others. */
export const protocol: Bridge['protocol'] = bridge.protocol;
/** The matchers, under any runner and with no assertion library. */
export const expectTcp: Bridge['expectTcp'] = bridge.expectTcp;
/** Sets the environment's options under `node:test` and Mocha. */
export const configureTcp: Bridge['configureTcp'] = bridge.configureTcp;
/** Gives a Jest environment that has all of another, such as jsdom, and the server too. */
export const withTcp: typeof forJest.withTcp = forJest.withTcp;
/** The environment behind `testEnvironment: 'tcp'`. */
export const TestEnvironment = forJest.TestEnvironment as NodeEnvironmentClass;
export type TestEnvironment = InstanceType<NodeEnvironmentClass>;
export default TestEnvironment;

export type { Blackhole, TcpServerOptions, UnixServerOptions, WaitForPortOptions } from './api/api';
export type { ServerSettings } from './api/configuration';
export type { Connection, Reply, Stub } from './api/connection';
export type { SendOptions } from './api/declarations';
export type { NetconfServer } from './api/netconf/device';
export type { DisconnectOptions, TimeoutOptions } from './api/steps';
export type { ReplyOptions } from './api/stubs';
export type { ConnectOptions, StopOptions, TcpServer } from './api/tcp-server';
export type { ReplayOptions, Upstream } from './api/upstream';
export type { HexPattern } from './bytes/byte-pattern';
export type { Bytes } from './bytes/bytes';
export type { Decoded, Framing } from './bytes/framing/framing';
export type { LengthPrefixedOptions } from './bytes/framing/length-prefixed';
export type { FramePattern, LinePattern } from './bytes/pattern';
export type {
  Input as ProtocolInput,
  Output as ProtocolOutput,
  Protocol,
  ProtocolDefinition,
  Reading as ProtocolReading,
  Request as ProtocolRequest,
  Session as ProtocolSession,
  UpstreamReply as ProtocolUpstreamReply,
} from './bytes/protocol/definition';
export type { Conversation, ConversationEvent } from './conversation/conversation';
export type { TlsInfo } from './conversation/events';
export type { CountOptions } from './matchers/counts';
export type { TcpMatchers } from './matchers/types';
export type { ProtocolName } from './protocols';
export type { HttpOptions, HttpReply, HttpRequest } from './protocols/http/types';
export type { MqttOptions, MqttPacket, MqttReply } from './protocols/mqtt/types';
export type { NetconfServerOptions, RequestPattern, RpcError } from './protocols/netconf/options';
export type { PostgresMessage, PostgresOptions, PostgresReply } from './protocols/postgres/types';
export type { RedisCommand, RedisOptions, RedisReply } from './protocols/redis/types';
export type { SmtpAttachment, SmtpMessage, SmtpOptions, SmtpReply } from './protocols/smtp/types';
export type { WebSocketMessage, WebSocketOptions, WebSocketReply } from './protocols/websocket/types';
export type { TcpEnvironmentOptions } from './runners/shared/options';
export type { Fault, FaultOptions, FaultSweep, Finding } from './sweep/findings';
export type { SplitOptions } from './sweep/for-each-split';
export type { Address, PathAddress } from './transport/address';
export type { DeliveryOptions } from './transport/delivery';
export type { KeyPair, TlsOptions } from './transport/tls/options';

declare global {
  /** The file's server. */
  var tcpServer: TcpServer;
}
