import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TlsInfo } from '../conversation/log';
import { afterPoll, nextTurn, turnUntil } from '../support/turns';
import type { LocalClient } from './client-socket';

export interface LinkListener {
  data(chunk: Buffer): void;
  closed(how: 'fin' | 'reset'): void;
  drained?(): void;
  secured?(info: TlsInfo): void;
  handshakeFailed?(reason: string): void;
}

/** How long we wait for bytes that a socket's counters say are on their way. They take microseconds. */
export const IN_FLIGHT_PATIENCE = 1000;

const ignore = (): void => undefined;

/** An accepted socket. What it carries may be swapped for a layer over it, such as TLS or an SSH channel. */
export class Link {
  listener!: LinkListener;
  /** Whether the client's close has been seen. */
  closed = false;
  /** Whether we have destroyed the socket. */
  dropped = false;
  ended = false;
  handshaking = false;
  /** Set where other links may use the same socket, as SSH channels do. */
  sharesSocket = false;
  #stream?: Duplex;
  #detach = ignore;
  #reading = true;
  #layered = false;
  #received = 0;
  #written = 0;
  #early: Buffer[] = [];

  constructor(
    readonly socket: Socket,
    readonly client: LocalClient | undefined,
  ) {
    socket.on('error', (error) => this.#clientClosed(error));
    socket.on('close', () => this.#clientClosed());
  }

  get needsDrain(): boolean {
    return this.#stream?.writableNeedDrain === true;
  }

  /** What the client's `bytesRead` will be once it has read all that we wrote. */
  get outputMark(): number {
    return this.#layered && !this.client?.encrypted ? this.socket.bytesWritten : this.#written;
  }

  /** From now on, reads and writes go through `stream`. */
  carry(stream: Duplex): void {
    this.#detach();
    this.#stream = stream;
    this.#layered = stream !== this.socket;
    this.handshaking = false;
    const onData = (chunk: Buffer): void => {
      this.#received += chunk.length;
      this.listener.data(chunk);
    };
    const onEnd = (): void => this.#clientClosed();
    const onDrain = (): void => this.listener.drained?.();
    stream.on('data', onData).on('end', onEnd).on('drain', onDrain);
    if (this.#layered) stream.on('error', (error) => this.#clientClosed(error)).on('close', onEnd);
    this.#detach = () => stream.off('data', onData).off('end', onEnd).off('drain', onDrain);
    this.setReading(this.#reading);
    for (const data of this.#early.splice(0)) this.write(data);
    if (this.ended) stream.end();
  }

  /** Lets go of the socket, for a layer to take. Writes wait until `carry`. */
  beginHandshake(): void {
    this.#detach();
    this.#stream = undefined;
    this.#reading = this.handshaking = true;
  }

  setReading(reading: boolean): void {
    this.#reading = reading;
    if (reading) this.#stream?.resume();
    else this.#stream?.pause();
  }

  write(data: Buffer): void {
    if (!this.#stream) this.#early.push(data);
    // A write to a closed client fails, and Node would then throw away what that client had sent.
    else if (this.#stream.writable && !this.client?.destroyed) {
      this.#written += data.length;
      this.#stream.write(data);
    }
  }

  end(): void {
    this.ended = true;
    this.#stream?.end();
  }

  reset(): void {
    this.dropped = true;
    // Only the bare socket can be reset, and not while it is shutting down.
    if (!this.socket.destroyed && !this.ended) this.socket.resetAndDestroy();
    this.destroy();
  }

  destroy(): void {
    this.dropped = true;
    this.#stream?.destroy();
    this.socket.destroy();
  }

  /** Lets go of a link that its client has closed. */
  release(): void {
    if (this.sharesSocket) this.#stream?.destroy();
    else this.destroy();
  }

  /** A test of whether all that the client has sent so far has arrived; none if it has, or if nobody can tell. */
  inputArrived(): (() => boolean) | undefined {
    const { client, socket } = this;
    if (!client || this.closed || this.dropped) return undefined;
    const { closing, encrypted, written } = client;
    const arrived = (): boolean => {
      if (this.closed || this.dropped || !this.#reading) return true;
      if (encrypted && !this.#layered) return !client.destroyed && !this.handshaking && socket.bytesRead > 0;
      return !closing && (encrypted ? this.#received : socket.bytesRead) >= written;
    };
    return arrived() ? undefined : arrived;
  }

  get delivered(): boolean {
    return !this.client || this.socket.destroyed || this.client.hasCaughtUp(this.outputMark);
  }

  /** Resolves once the client has had its `data` event for all that we wrote, as far as that can be known. */
  async untilDelivered(): Promise<void> {
    if (!this.client) return afterPoll();
    await nextTurn();
    await turnUntil(() => this.delivered, IN_FLIGHT_PATIENCE);
  }

  /** For layers that see the close before they carry anything. */
  reportClose(): void {
    this.#clientClosed();
  }

  #clientClosed(error?: Error): void {
    if (this.closed || this.dropped) return;
    if (this.handshaking) {
      this.handshaking = false;
      this.listener.handshakeFailed?.('the client closed the connection before the handshake was over');
    }
    this.closed = true;
    // The kernel turns a plain destroy() into a reset when a reply is in flight, and hides a reset straight after data.
    const code = (error as { code?: string } | undefined)?.code;
    const reset = this.client ? this.client.didReset : code === 'ECONNRESET' || code === 'EPIPE';
    this.listener.closed(reset ? 'reset' : 'fin');
  }
}
