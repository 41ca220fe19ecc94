import type { Connection } from '../api/connection';
import type { TcpServer } from '../api/tcp-server';
import type { HexPattern } from '../bytes/byte-pattern';
import type { Bytes } from '../bytes/bytes';
import type { FramePattern, LinePattern } from '../bytes/pattern';
import type { RequestPattern } from '../protocols/netconf/options';
import type { CountOptions } from './counts';

/** The type of a subject's frames. Only the first of each class's type parameters matters here. */
/* eslint-disable @typescript-eslint/no-unused-vars */
type ReceivedBy<Subject> = unknown extends Subject
  ? Buffer
  : Subject extends TcpServer<infer Frame, infer _Sent, infer _Where> | Connection<infer Frame, infer _Sent>
    ? Frame
    : Buffer;
/* eslint-enable @typescript-eslint/no-unused-vars */

export interface WaitOptions {
  /** How long to wait, in milliseconds. Default: the server's `timeout`. */
  timeout?: number;
}

export interface ExactOptions extends WaitOptions {
  /** These and nothing else. */
  exact?: boolean;
}

export interface TimesOptions extends WaitOptions, CountOptions {}

/**
 * The matchers. Their subject is a server, a connection or a NETCONF device. They read the log, consume nothing, and
 * wait until they pass, so await them.
 */
export interface TcpMatchers<Subject = unknown> {
  /** A client has connected in this test. */
  toHaveConnected(options?: TimesOptions): Promise<void>;
  /** A client in this process has tried to connect while the server was stopped. */
  toHaveRefused(options?: TimesOptions): Promise<void>;
  /** There was a connection, and the client has closed every one; with `how`, in that way. */
  toHaveDisconnected(options?: WaitOptions & { how?: 'fin' | 'reset' }): Promise<void>;
  /** What the client sent on one connection contains these bytes. */
  toHaveReceivedBytes(bytes: Bytes | HexPattern, options?: ExactOptions & CountOptions): Promise<void>;
  /** What the server sent on one connection contains these bytes. */
  toHaveSentBytes(bytes: Bytes | HexPattern, options?: ExactOptions & CountOptions): Promise<void>;
  /** Some line from a client matches. */
  toHaveReceivedLine(pattern: LinePattern, options?: TimesOptions): Promise<void>;
  /** Lines that match have come in this order. */
  toHaveReceivedLines(patterns: readonly LinePattern[], options?: ExactOptions): Promise<void>;
  /** Some frame, or some message of a protocol, matches. */
  toHaveReceivedFrame<Frame = ReceivedBy<Subject>>(pattern: FramePattern<Frame>, options?: TimesOptions): Promise<void>;
  /** Frames or messages that match have come in this order. */
  toHaveReceivedFrames<Frame = ReceivedBy<Subject>>(
    patterns: readonly FramePattern<Frame>[],
    options?: ExactOptions,
  ): Promise<void>;
  /** A NETCONF device has received a request that matches. */
  toHaveReceivedRpc(pattern: RequestPattern, options?: TimesOptions): Promise<void>;
  /** The subject, a function, stalls the event loop for over `longerThan` ms (default 200) before it has finished. */
  toBlockEventLoop(options?: { longerThan?: number }): Promise<void>;
}
