// What 0.2.0 accepts, written out with no help from the package. Each type is as wide as it was released.
import type { HexPattern } from 'jest-environment-tcp';

export type Bytes = string | Uint8Array | readonly number[];
export type Value = object | string | number | boolean | bigint | null;
export type LinePattern =
  Bytes | HexPattern | RegExp | { asymmetricMatch(other: unknown): boolean } | ((line: string) => boolean);
export type RequestPattern = string | RegExp | ((request: string) => boolean);
export type Fault = 'close' | 'reset' | 'stall';
export type ProtocolName = 'redis' | 'postgres' | 'mqtt' | 'websocket' | 'http' | 'smtp';
type TlsVersion = 'TLSv1' | 'TLSv1.1' | 'TLSv1.2' | 'TLSv1.3';

export type Timeout = { timeout?: number };
export type Counts = { times?: number; atLeast?: number; atMost?: number };
export type Disconnect = Timeout & { allowUnread?: boolean; allowReset?: boolean; afterReading?: boolean };
export type Send = { chunkSize?: number; splitAt?: readonly number[]; interval?: number; raw?: boolean };
export type StubReply = Send & { times?: number; delay?: number };
export type Upstream = { host?: string; port: number };
export type Replay = { upstream?: Upstream; name?: string; redact?: readonly Bytes[] };
export type Splits = { maxRuns?: number; only?: 'together' | 'bytewise' | number };
export type Faults = {
  faults?: readonly Fault[];
  maxRuns?: number;
  only?: { fault: Fault; offset: number; connection?: number };
};
export type LengthPrefixed = {
  size?: 1 | 2 | 3 | 4 | 8;
  endian?: 'big' | 'little';
  offset?: number;
  adjust?: number;
  keepHeader?: boolean;
};
export type Framing = {
  decode(buffer: Buffer): { message: unknown; size: number } | undefined;
  encode(message: unknown): Bytes;
};
export type Delivery = {
  chunkSize?: number;
  latency?: number;
  jitter?: number;
  bytesPerSecond?: number;
  closeAfterBytes?: number;
  resetAfterBytes?: number;
  encrypted?: boolean;
};
export type Tls = {
  certificate?: 'valid' | 'expired' | 'wrong-host' | 'untrusted' | { key: string | Buffer; cert: string | Buffer };
  names?: readonly string[];
  requireClientCertificate?: boolean;
  alpn?: string | readonly string[];
  minVersion?: TlsVersion;
  maxVersion?: TlsVersion;
};
type Common = Timeout & { protocol?: ProtocolName | false; lineEnding?: string; connections?: 'isolate' | 'keep' };
export type Environment = Common & { port?: number; maxLogBytes?: number; env?: Record<string, string> };
export type Settings = Common & { framing?: Framing; delivery?: Delivery; tls?: boolean | Tls };
export type Server = Settings & { port?: number; host?: string; worker?: boolean };
export type UnixServer = Settings & { path: string | true; worker?: boolean };

export type Device = Timeout & {
  port?: number;
  username?: string;
  password?: string;
  authorizedKey?: string | Buffer;
  hostKeyType?: 'ecdsa' | 'ed25519' | 'rsa';
  capabilities?: readonly string[];
  baseVersions?: readonly ('1.0' | '1.1')[];
};
export type RpcError = {
  type?: 'transport' | 'rpc' | 'protocol' | 'application';
  tag?: string;
  severity?: 'error' | 'warning';
  message?: string;
  info?: Record<string, string>;
};

export type LogIn = { username?: string; password?: string };
export type Postgres = { user?: string; password?: string; iterations?: number };
export type WebSocket = { json?: boolean; subprotocol?: string };
export type Smtp = { user?: string; password?: string; startTls?: boolean | Tls };

export type RedisReply =
  | string
  | number
  | bigint
  | boolean
  | null
  | Uint8Array
  | Error
  | readonly RedisReply[]
  | ReadonlySet<RedisReply>
  | ReadonlyMap<RedisReply, RedisReply>
  | { readonly [field: string]: RedisReply };
type Notification = { channel: string; payload?: string; processId?: number };
type Field = {
  name: string;
  dataTypeID?: number;
  tableID?: number;
  columnID?: number;
  dataTypeSize?: number;
  dataTypeModifier?: number;
};
export type PostgresResult = {
  rows?: readonly object[];
  fields?: readonly (Field | string)[];
  command?: string;
  rowCount?: number | null;
  parameterTypes?: readonly number[];
  notices?: readonly { message: string; [field: string]: unknown }[];
  notifications?: readonly Notification[];
  error?: Error;
};
export type PostgresReply =
  | readonly object[]
  | PostgresResult
  | { results: readonly (PostgresResult | Error)[] }
  | Error
  | { notification: Notification };
export type MqttCommand =
  | 'connect'
  | 'connack'
  | 'publish'
  | 'puback'
  | 'pubrec'
  | 'pubrel'
  | 'pubcomp'
  | 'subscribe'
  | 'suback'
  | 'unsubscribe'
  | 'unsuback'
  | 'pingreq'
  | 'pingresp'
  | 'disconnect'
  | 'auth';
type MqttPacket = { cmd: MqttCommand; topic?: string; payload?: string | Uint8Array; [field: string]: unknown };
export type MqttReply = MqttPacket | readonly MqttPacket[];
export type WebSocketReply = string | Uint8Array | object | number | boolean | null;
export type HttpResponse = {
  status?: number;
  statusText?: string;
  headers?: Record<string, string | number | readonly string[]>;
  body?: string | Uint8Array | readonly (string | Uint8Array)[] | object;
  trailers?: Record<string, string | readonly string[]>;
};
export type HttpReply = HttpResponse | string | Uint8Array;
export type SmtpReply = string | readonly string[];
export type Output = Bytes | { bytes?: Bytes; close?: boolean; startTls?: boolean | object };
