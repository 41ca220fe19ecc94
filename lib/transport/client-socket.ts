import type { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Scope } from '../scope/scope';
import { consumedBytes, hasStoppedReading, releasedBytes } from './socket-counts';

type HttpSocket = Socket & { _httpMessage?: (EventEmitter & { res?: EventEmitter | null }) | null };

/** How far a client has read, at one level of its connection. */
export class Reading {
  // Frozen at the end, because a Socket object may be connected again.
  #atEnd?: number;

  constructor(readonly socket: Socket) {}

  /** What the client's code has taken from the socket. */
  get consumed(): number {
    return this.#atEnd ?? consumedBytes(this.socket);
  }

  /** Whether the socket has taken `bytes` from the kernel, or will take no more for now. */
  hasCaughtUp(bytes: number): boolean {
    return this.#atEnd !== undefined || this.socket.bytesRead >= bytes || hasStoppedReading(this.socket);
  }

  freeze(): void {
    this.#atEnd = this.consumed;
  }
}

/** A client socket in this process. Its own counters tell what the kernel cannot: what is in flight, or unread. */
export class ClientSocket {
  /** Called when the socket is destroyed. */
  readonly onDestroyed: (() => void)[] = [];
  readonly reading: Reading;
  #readingTls?: Reading;
  #writtenAtEnd?: number;
  #didReset = false;
  #pooledAt?: number;

  constructor(
    readonly socket: Socket,
    /** The scope whose code connected. */
    readonly scope: Scope,
    /** Set on our own connections: a probe, which no test should see, or one to an upstream. */
    readonly ours: 'probe' | 'upstream' | undefined,
    /** Called before a handshake, so that `upgraded` is called after it. */
    readonly expectUpgrade: () => void,
  ) {
    this.reading = new Reading(socket);
    if (this.encrypted) this.#readingTls = this.reading;
  }

  get destroyed(): boolean {
    return this.#writtenAtEnd !== undefined;
  }

  get didReset(): boolean {
    return this.#didReset;
  }

  get closing(): boolean {
    return this.destroyed || this.socket.writableEnded || this.#readingTls?.socket.writableEnded === true;
  }

  /** A TLSSocket counts plain text; any other socket counts what is on the wire. */
  get encrypted(): boolean {
    return 'encrypted' in this.socket;
  }

  /** What it has written and is not holding back with `cork()`. */
  get written(): number {
    return this.#writtenAtEnd ?? releasedBytes(this.socket);
  }

  /** Counts plain text. None unless the client speaks TLS, from the start or after STARTTLS. */
  get readingTls(): Reading | undefined {
    return this.#readingTls;
  }

  /** The client has put TLS over its socket. */
  upgraded(layer: Socket): void {
    this.#readingTls = new Reading(layer);
  }

  /** Whether it lies unused in the pool of `fetch` or of an `http.Agent`, which would hand it to a later test. */
  get idleInPool(): boolean {
    return !this.destroyed && this.#pooledAt === this.socket.bytesWritten;
  }

  returnedToPool(): void {
    this.#pooledAt = this.socket.bytesWritten;
  }

  /** Makes its events code of `scope`: a kept client's callbacks must not count as those of the test that opened it. */
  handOver(scope: Scope): void {
    if (scope === this.scope) return;
    const emit = this.socket.emit.bind(this.socket);
    this.socket.emit = (event: string, ...args: unknown[]) => scope.run(() => emit(event, ...args));
  }

  markReset(): void {
    this.#didReset = true;
  }

  markDestroyed(): void {
    this.#writtenAtEnd = this.written;
    this.reading.freeze();
    this.#readingTls?.freeze();
    for (const listener of this.onDestroyed.splice(0)) listener();
  }

  /** Closes the socket, and resolves when its pool has heard of that. */
  leavePool(): Promise<void> {
    return new Promise((resolve) => this.socket.once('close', () => resolve()).destroy());
  }

  /**
   * Closes the socket without its owner hearing of it: pg would throw, and others would reconnect for ever.
   * Node's HTTP client must hear, or it keeps its agent's place, and a parser that holds the whole file. So its request
   * is silenced instead, and the promise resolves when the agent has heard.
   */
  silence(): Promise<void> | undefined {
    const { socket } = this;
    const emit = socket.emit.bind(socket);
    const request = (socket as HttpSocket)._httpMessage;
    for (const emitter of [socket, request, request?.res]) if (emitter) emitter.emit = () => false;
    if (!request) return void socket.destroy();
    socket.emit = (event: string, ...args: unknown[]) => event === 'close' && emit(event, ...args);
    return this.leavePool();
  }
}
