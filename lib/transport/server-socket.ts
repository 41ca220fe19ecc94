import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TlsInfo } from '../conversation/events';
import { setImmediate } from '../support/timers';
import { afterPoll, nextTurn, turnUntil } from '../support/turns';
import { codeOf } from './address';
import type { ClientSocket, Reading } from './client-socket';
import type * as Layer from './tls/layer';
import type { TlsSetup } from './tls/options';

export type Closing = 'fin' | 'reset';

export interface SocketListener {
  data(chunk: Buffer): void;
  closed(how: Closing): void;
  drained?(): void;
  secured?(info: TlsInfo): void;
  tlsFailed?(reason: string): void;
}

/** Stands between TLS and the wire, to cut and delay the encrypted bytes. */
export interface Shaper {
  write(data: Buffer): void;
  end(): void;
}

/** How long we wait for bytes that a socket's counters say are on their way. They take microseconds. */
export const IN_FLIGHT_PATIENCE = 1000;

const ignore = (): void => undefined;

/** An accepted socket. What it carries may be swapped for a layer over it, such as TLS or an SSH channel. */
export class ServerSocket {
  listener!: SocketListener;
  /** Whether the client's close has been seen. */
  closed = false;
  /** Whether we have destroyed the socket. */
  dropped = false;
  handshaking = false;
  /** Whether the client has so much as tried TLS. */
  sentHello = false;
  /** Set where others may use the same socket, as SSH channels do. */
  shared = false;
  shaper?: Shaper;
  reading = true;
  #stream?: Duplex;
  #detach = ignore;
  #layers: Duplex[] = [];
  #layerIsFresh = false;
  #ended = false;
  /** What went in and out of the first layer, or of the socket while there is none. A TLSSocket counts the same. */
  #received = 0;
  #written = 0;
  #unflushed = 0;
  /** The client's count of bytes read at which it has all that it must read: on the wire, and inside the first layer. */
  #owedOnWire = 0;
  #owedInLayer = 0;
  #early: [data: Buffer, owed: number][] = [];

  constructor(
    readonly socket: Socket,
    readonly client: ClientSocket | undefined,
    readonly canReset = true,
  ) {
    // What has been decrypted comes first.
    const onGone = (error?: unknown): unknown =>
      this.#layers.length > 0 ? setImmediate(() => this.clientClosed(error)) : this.clientClosed(error);
    socket.on('error', onGone).on('close', onGone);
  }

  get needsDrain(): boolean {
    return this.socket.writableNeedDrain || this.#stream?.writableNeedDrain === true;
  }

  /** Whether the client has begun to close, as far as can be known. */
  get clientClosing(): boolean {
    return this.client?.closing ?? this.closed;
  }

  /** Whether we can see what the client reads inside the first layer. Its handshake may end after ours. */
  get #seesInsideLayer(): boolean {
    return this.#layers.length > 0 && this.client?.readingTls !== undefined;
  }

  get #clientReading(): Reading | undefined {
    return this.#seesInsideLayer ? this.client?.readingTls : this.client?.reading;
  }

  get #consumed(): number {
    return this.#clientReading?.consumed ?? 0;
  }

  get #owed(): number {
    return this.#seesInsideLayer ? this.#owedInLayer : this.#owedOnWire;
  }

  /** What the client's `bytesRead` will be once it has read all that we wrote. */
  get #outputMark(): number {
    const onlySeesWire = this.#layers.length > 0 && !this.#seesInsideLayer;
    return onlySeesWire ? this.socket.bytesWritten : this.#written;
  }

  /** From now on, reads and writes go through `stream`. */
  carry(stream: Duplex): void {
    this.#detach();
    this.#stream = stream;
    this.handshaking = false;
    if (stream !== this.socket) this.#addLayer(stream);
    const counts = this.#layers.length <= 1;
    const onData = (chunk: Buffer): void => {
      if (counts) this.#received += chunk.length;
      this.listener.data(chunk);
    };
    const onEnd = (): void => this.clientClosed();
    stream
      .on('data', onData)
      .on('end', onEnd)
      .on('drain', () => this.listener.drained?.());
    if (this.shared) stream.on('error', (error) => this.clientClosed(error)).on('close', onEnd);
    this.#detach = () => stream.off('data', onData).off('end', onEnd);
    this.setReading(this.reading);
    for (const [data, owed] of this.#early.splice(0)) this.write(data, owed);
    if (this.#ended) this.#endStream();
  }

  #addLayer(layer: Duplex): void {
    this.#layers.push(layer);
    this.#layerIsFresh = true;
    setImmediate(() => {
      this.#layerIsFresh = false;
    });
    if (this.#layers.length > 1) return;
    this.#received = 0;
    this.#written = 0;
  }

  /** `early` is what the client has sent already. With `orPlain`, a client that starts in plain text may. */
  startTls(setup: TlsSetup, early: Buffer, orPlain?: () => void): void {
    const below = this.#stream ?? this.socket;
    const outermost = below === this.socket;
    const counts = below === this.#layers[0];
    this.#detach();
    this.#stream = undefined;
    this.reading = true;
    this.handshaking = true;
    if (counts) {
      below.on('data', (chunk: Buffer) => {
        this.#received += chunk.length;
      });
    }
    if (outermost) this.socket.on('drain', () => this.listener.drained?.());
    this.socket.resume();
    if (this.client && !this.client.encrypted) this.client.expectUpgrade();
    (require('./tls/layer') as typeof Layer).addLayer(this, setup, early, {
      input: below,
      write: (data) => {
        if (counts) this.#written += data.length;
        if (!outermost) below.write(data);
        else if (this.shaper) this.shaper.write(data);
        else this.writeToWire(data);
      },
      end: () => (outermost ? this.#endWire() : void below.end()),
      orPlain,
    });
  }

  setReading(reading: boolean): void {
    this.reading = reading;
    if (!this.#stream) return;
    const layered = this.#stream !== this.socket && !this.shared;
    if (reading) {
      this.#stream.resume();
      if (layered) this.socket.resume();
      return;
    }
    // The stream still fills its own buffer, which shows that the client is sending.
    this.#stream.pause().read(0);
    if (layered && !this.socket.listeners('data').includes(this.#pauseWire)) this.socket.on('data', this.#pauseWire);
  }

  /** How many of the client's bytes are known to wait while reading is paused. */
  get pausedBytes(): number {
    return this.reading ? 0 : (this.#stream?.readableLength ?? 0);
  }

  /** A layer takes whatever it is given, so the socket under it must stop once that holds some data. */
  readonly #pauseWire = (): void => {
    if (this.pausedBytes > 0) this.socket.pause();
  };

  /** `owed` is how many bytes, from the start of `data` on, the client must read. It may reach past `data`. */
  write(data: Buffer, owed: number): void {
    const stream = this.#stream;
    if (!stream) {
      this.#early.push([data, owed]);
      return;
    }
    const start = this.#written;
    if (this.#layers.length <= 1) this.#written += data.length;
    // A write to a closed client fails, and Node would then throw away what that client had sent.
    if (!stream.writable || this.client?.destroyed) {
      if (owed > 0) this.#oweUnsent(start, owed);
    } else if (stream === this.socket) {
      if (owed > 0) this.#owedOnWire = start + owed;
      stream.write(data);
    } else {
      this.#writeToLayer(stream, data, owed);
    }
  }

  #oweUnsent(start: number, owed: number): void {
    const layered = this.#layers.length > 0;
    this.#owedOnWire = Math.max(this.#owedOnWire, (layered ? this.socket.bytesWritten : start) + owed);
    if (layered) this.#owedInLayer = Math.max(this.#owedInLayer, start + owed);
  }

  /** How many bytes `data` takes up below its layer is known only once it has been flushed. */
  #writeToLayer(layer: Duplex, data: Buffer, owed: number): void {
    const isFirstLayer = this.#layers.length === 1;
    const owedUpTo = (end: number): number => end - data.length + owed;
    if (owed > 0 && isFirstLayer) this.#owedInLayer = owedUpTo(this.#written);
    this.#unflushed++;
    layer.write(data, () => {
      this.#unflushed--;
      if (owed === 0) return;
      this.#owedOnWire = owedUpTo(this.socket.bytesWritten);
      if (!isFirstLayer) this.#owedInLayer = owedUpTo(this.#written);
    });
  }

  /** Past every layer. */
  writeToWire(data: Buffer): void {
    if (this.socket.writable && !this.client?.destroyed) this.socket.write(data);
  }

  /** Writes unencrypted bytes, in their place among the encrypted ones. */
  writeRaw(data: Buffer): void {
    if (this.#layers.length === 0) this.write(data, 0);
    else if (this.shaper) this.shaper.write(data);
    else this.writeToWire(data);
  }

  /** Without `closeNotify`, TLS is left unfinished. */
  end(closeNotify = true): void {
    this.#ended = true;
    if (closeNotify) this.#endStream();
    else this.#endWire();
  }

  /** TLS that is ended from within its handshake's last step drops the data that came with that step. */
  #endStream(): void {
    const stream = this.#stream;
    if (this.#layerIsFresh) setImmediate(() => stream?.end());
    else stream?.end();
  }

  reset(): void {
    this.dropped = true;
    // Only the bare socket can be reset, and not while it is shutting down.
    const shuttingDown = this.socket.writableEnded && !this.socket.writableFinished;
    if (this.canReset && !this.socket.destroyed && !shuttingDown) this.socket.resetAndDestroy();
    this.destroy();
  }

  destroy(): void {
    this.dropped = true;
    this.socket.destroy();
    for (const layer of this.#layers) layer.destroy();
  }

  /** Lets go of a socket that its client has closed. */
  release(): void {
    if (this.shared) this.#stream?.destroy();
    else this.destroy();
  }

  /** A test of whether all that the client has sent so far has arrived; none if it has, or if nobody can tell. */
  inputArrived(): (() => boolean) | undefined {
    const { client, socket } = this;
    if (!client || this.closed || this.dropped) return undefined;
    const { closing, encrypted, written } = client;
    const arrived = (): boolean => {
      if (this.closed || this.dropped || !this.reading) return true;
      // A handshake that a fault holds up is not on its way.
      if (this.handshaking && this.shaper) return true;
      if (encrypted && this.#layers.length === 0) return !client.destroyed && !this.handshaking && socket.bytesRead > 0;
      return !closing && (encrypted ? this.#received : socket.bytesRead) >= written;
    };
    return arrived() ? undefined : arrived;
  }

  get delivered(): boolean {
    if (this.socket.destroyed) return true;
    return this.#unflushed === 0 && (this.#clientReading?.hasCaughtUp(this.#outputMark) ?? true);
  }

  get hasWritten(): boolean {
    return this.socket.bytesWritten > 0;
  }

  /** Resolves once the client has had its `data` event for all that we wrote, as far as that can be known. */
  async untilDelivered(): Promise<void> {
    await (this.client ? nextTurn() : afterPoll());
    await turnUntil(() => this.delivered, IN_FLIGHT_PATIENCE);
  }

  /** Resolves once the client's code has taken all that we wrote, or after `patience` ms. */
  async untilRead(patience: number, calledOff: () => boolean): Promise<void> {
    const { client } = this;
    await this.untilDelivered();
    const hasRead = (): boolean => !client || client.destroyed || this.#consumed >= this.#outputMark;
    await turnUntil(() => hasRead() || this.socket.destroyed || calledOff(), patience);
    // No counter of a TLS client shows the session tickets, and a reset that arrives with them would hide itself.
    if (this.#layers.length > 0) await afterPoll().then(afterPoll);
  }

  /** How much the client has left unread; undefined while it may yet read it, unless `final`. */
  unread(final: boolean): number | undefined {
    const { client } = this;
    if (!client) return 0;
    return client.destroyed || final ? Math.max(0, this.#owed - this.#consumed) : undefined;
  }

  /** Whether a client that has half-closed may still be reading what it must. */
  get stillReading(): boolean {
    return this.#owed > 0 && this.closed && this.#clientReading?.hasCaughtUp(this.#owed) === false;
  }

  forgetOwed(): void {
    this.#owedOnWire = 0;
    this.#owedInLayer = 0;
  }

  tlsFailed(reason: string): void {
    this.handshaking = false;
    this.listener.tlsFailed?.(reason);
  }

  clientClosed(error?: unknown): void {
    if (this.closed || this.dropped) return;
    if (this.handshaking) this.tlsFailed('the client closed the connection before the handshake was over');
    this.closed = true;
    // The kernel turns a plain destroy() into a reset when a reply is in flight, and hides a reset straight after data.
    const kernelSaysReset = this.canReset && (codeOf(error) === 'ECONNRESET' || codeOf(error) === 'EPIPE');
    this.listener.closed((this.client?.didReset ?? kernelSaysReset) ? 'reset' : 'fin');
  }

  #endWire(): void {
    if (this.shaper) this.shaper.end();
    else this.socket.end();
  }
}
