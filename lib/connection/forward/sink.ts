import type { ConnectionRecord } from '../../conversation/log';
import type { Closing } from '../../transport/server-socket';

/** What takes the rest of a connection: an upstream, or a `stream()`. */
export interface Sink {
  /** Returns false if it wants no more for now. */
  write(data: Buffer): boolean;
  clientClosed(how: Closing): void;
  /** There is room for more of its output. */
  resume(): void;
  release(): void;
}

/** A sink's side of the connection. */
export interface SinkPort {
  readonly record: ConnectionRecord;
  /** Whether nobody would notice any more if the sink went away. */
  readonly clientIsDone: boolean;
  /** It is ready, and may be about to greet. */
  opened(): void;
  /** Returns false if the sink should pause until `resume()`. */
  send(data: Buffer): boolean;
  /** It wants more of the client's bytes. */
  drained(): void;
  close(how: Closing): void;
  fail(cause: string): void;
}

export type OpenSink = (port: SinkPort) => Sink;
