import { type Api, createApi } from './api/api';
import type { TcpServer } from './api/tcp-server';
import { BRIDGE } from './runners/jest/bridge';
import { TcpEnvironment } from './runners/jest/tcp-environment';
import { usageError } from './support/usage';

function noEnvironment(): never {
  throw usageError(
    "jest-environment-tcp needs its environment. Set testEnvironment: 'tcp' in Jest's configuration, " +
      'or start this file with the docblock /** @jest-environment tcp */',
  );
}

// Test files get sandbox.ts, unless a custom resolver leads them here.
const api = (globalThis as unknown as Record<symbol, Api | undefined>)[BRIDGE] ?? createApi(noEnvironment);

/** The file's server. It listens on loopback before the file loads. It is also a global. */
export const tcpServer: TcpServer = api.tcpServer;
/** Makes another server. It closes when the current test, `describe` or file ends. */
export const createTcpServer: Api['createTcpServer'] = api.createTcpServer;
/** Makes a mock NETCONF device, on a real SSH server. It needs the package `ssh2`, and closes with its scope. */
export const createNetconfServer: Api['createNetconfServer'] = api.createNetconfServer;
/** Gives a loopback port where connecting hangs, for testing connect timeouts. */
export const createBlackhole: Api['createBlackhole'] = api.createBlackhole;
/** Waits until a real server accepts connections. */
export const waitForPort: Api['waitForPort'] = api.waitForPort;

export { framing } from './bytes/framing';
export { hex, hexPattern } from './bytes/hex';
export { TcpEnvironment as TestEnvironment };
export default TcpEnvironment;

export type { Blackhole, TcpServerOptions, WaitForPortOptions } from './api/api';
export type { Connection } from './api/connection';
export type { SplitOptions } from './sweep/for-each-split';
export type { Reply } from './api/replies';
export type { DisconnectOptions, TimeoutOptions } from './api/steps';
export type { ReplyOptions, Stub } from './api/stubs';
export type { TcpServer } from './api/tcp-server';
export type { ReplayOptions, Upstream } from './api/upstream';
export type { HexPattern } from './bytes/byte-pattern';
export type { Bytes } from './bytes/bytes';
export type { Decoded, Framing } from './bytes/framing/framing';
export type { LengthPrefixedOptions } from './bytes/framing/length-prefixed';
export type { FramePattern, LinePattern } from './bytes/pattern';
export type { Conversation, ConversationEvent } from './conversation/conversation';
export type { TlsInfo } from './conversation/log';
export type { TcpEnvironmentOptions } from './runners/shared/options';
export type { TcpMatchers } from './matchers/types';
export type { NetconfServer } from './api/netconf/device';
export type { NetconfServerOptions, RequestPattern, RpcError } from './protocols/netconf/options';
export type { SendOptions } from './connection/steps';
export type { Address } from './server/layers';
export type { DeliveryOptions, ServerSettings } from './connection/settings';
export type { KeyPair, TlsOptions } from './transport/tls/options';

declare global {
  /** The file's server, under `testEnvironment: 'tcp'`. */
  var tcpServer: TcpServer;
}
