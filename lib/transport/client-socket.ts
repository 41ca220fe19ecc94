import type { Socket } from 'node:net';
import type { Scope } from '../scope/scope';

/** A client socket in this process. Its own counters tell what the kernel cannot: what is in flight, or unread. */
export class LocalClient {
  didReset = false;
  /** Called when the socket is destroyed. */
  onDestroyed?: () => void;
  // Frozen at the end, because a Socket object may be connected again.
  #consumedAtEnd?: number;

  constructor(
    readonly socket: Socket,
    /** The scope whose code connected. */
    readonly scope: Scope,
    /** One of our own connections, which no test should see. */
    readonly isProbe: boolean,
  ) {}

  get destroyed(): boolean {
    return this.#consumedAtEnd !== undefined;
  }

  get closing(): boolean {
    return this.destroyed || this.socket.writableEnded;
  }

  /** A TLSSocket counts plain text; any other socket counts what is on the wire. */
  get encrypted(): boolean {
    return 'encrypted' in this.socket;
  }

  /** What it has written and is not holding back with `cork()`. */
  get written(): number {
    const { socket } = this;
    return socket.bytesWritten - (socket.writableCorked > 0 ? socket.writableLength : 0);
  }

  /** What its code has taken from the socket. */
  get consumed(): number {
    return this.#consumedAtEnd ?? this.socket.bytesRead - this.socket.readableLength;
  }

  /** Whether it has taken `bytes` from the kernel, or will take no more for now. */
  hasCaughtUp(bytes: number): boolean {
    const { socket } = this;
    if (this.destroyed || socket.bytesRead >= bytes) return true;
    const paused = socket.isPaused() && socket.listenerCount('readable') === 0;
    return paused || socket.readableLength >= socket.readableHighWaterMark;
  }

  /** Makes its events code of `scope`: a kept client's callbacks must not count as those of the test that opened it. */
  handOver(scope: Scope): void {
    if (scope === this.scope) return;
    const emit = this.socket.emit.bind(this.socket);
    this.socket.emit = (event: string, ...args: unknown[]) => scope.run(() => emit(event, ...args));
  }

  markDestroyed(): void {
    this.#consumedAtEnd = this.consumed;
    this.onDestroyed?.();
  }

  /** Closes the socket without its owner hearing of it: pg would throw, and others would reconnect for ever. */
  silence(): void {
    this.socket.emit = () => false;
    this.socket.destroy();
  }
}
