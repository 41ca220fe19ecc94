import type {} from 'expect';
import type { TimeoutOptions } from '../api/steps';
import type { HexPattern } from '../bytes/byte-pattern';
import type { Bytes } from '../bytes/bytes';
import type { FramePattern, LinePattern } from '../bytes/pattern';
import type { RequestPattern } from '../protocols/netconf/options';

export interface ExactOptions extends TimeoutOptions {
  /** These and nothing else. */
  exact?: boolean;
}

export interface TimesOptions extends TimeoutOptions {
  /** Exactly this often. */
  times?: number;
}

/**
 * The matchers. Their subject is a server, a connection or a NETCONF device. They read the log, consume nothing, and
 * wait until they pass, so await them.
 */
export interface TcpMatchers {
  /** A client has connected in this test. */
  toHaveConnected(options?: TimesOptions): Promise<void>;
  /** There was a connection, and the client has closed every one; with `how`, in that way. */
  toHaveDisconnected(options?: TimeoutOptions & { how?: 'fin' | 'reset' }): Promise<void>;
  /** What the client sent on one connection contains these bytes. */
  toHaveReceivedBytes(bytes: Bytes | HexPattern, options?: ExactOptions): Promise<void>;
  /** What the server sent on one connection contains these bytes. */
  toHaveSentBytes(bytes: Bytes | HexPattern, options?: ExactOptions): Promise<void>;
  /** Some line from a client matches. */
  toHaveReceivedLine(pattern: LinePattern, options?: TimeoutOptions): Promise<void>;
  /** Lines that match have come in this order. */
  toHaveReceivedLines(patterns: readonly LinePattern[], options?: ExactOptions): Promise<void>;
  /** Some frame from a client matches. */
  toHaveReceivedFrame<Frame = Buffer>(pattern: FramePattern<Frame>, options?: TimeoutOptions): Promise<void>;
  /** Frames that match have come in this order. */
  toHaveReceivedFrames<Frame = Buffer>(patterns: readonly FramePattern<Frame>[], options?: ExactOptions): Promise<void>;
  /** A NETCONF device has received a request that matches. */
  toHaveReceivedRpc(pattern: RequestPattern, options?: TimesOptions): Promise<void>;
  /** The subject, a function, stalls the event loop for over `longerThan` ms (default 200) before it has finished. */
  toBlockEventLoop(options?: { longerThan?: number }): Promise<void>;
}

/* eslint-disable @typescript-eslint/no-empty-object-type, @typescript-eslint/no-namespace, @typescript-eslint/no-unused-vars -- merged declarations must repeat Jest's own */
declare global {
  namespace jest {
    interface Matchers<R, T = {}> extends TcpMatchers {}
  }
}

declare module 'expect' {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends TcpMatchers {}
}
