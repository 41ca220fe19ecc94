import { Duplex } from 'node:stream';
import type { Scope } from '../../scope/scope';
import { clearTimeout, setTimeout } from '../../support/timers';
import type { Sink, SinkPort } from './sink';

/** The rest of a connection, for a real server's code. It has those methods of a socket that such code calls. */
export class ConnectionStream extends Duplex {
  readonly remoteAddress = '127.0.0.1';
  readonly localAddress = '127.0.0.1';
  #port?: SinkPort;
  /** What was asked for before the script got here, or while the link was backed up. */
  readonly #waiting: (() => void)[] = [];
  #idle?: NodeJS.Timeout;
  #closed = false;

  constructor(private readonly scope: Scope) {
    super({ allowHalfOpen: true });
  }

  /** The `stream` step. */
  readonly open = (port: SinkPort): Sink => {
    this.#port = port;
    port.opened();
    this.#resume();
    const asOwner = <T>(action: () => T): T => {
      this.#idle?.refresh();
      return this.scope.run(action);
    };
    return {
      write: (data) => this.destroyed || asOwner(() => this.push(Buffer.from(data))),
      clientClosed: (how) => {
        if (how === 'fin') return void asOwner(() => this.push(null));
        const error = Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET', syscall: 'read' });
        asOwner(() => this.destroy(this.listenerCount('error') > 0 ? error : undefined));
      },
      resume: () => this.#resume(),
      release: () => {
        this.#closed = true;
        asOwner(() => this.destroy());
      },
    };
  };

  setTimeout(ms: number, onTimeout?: () => void): this {
    clearTimeout(this.#idle);
    this.#idle = ms > 0 && !this.destroyed ? setTimeout(() => this.emit('timeout'), ms).unref() : undefined;
    return onTimeout && ms > 0 ? this.once('timeout', onTimeout) : this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  override _read(): void {
    this.#port?.drained();
  }

  override _write(data: Buffer, _: BufferEncoding, done: () => void): void {
    this.#idle?.refresh();
    this.#whenOpen((port) => {
      if (port.send(Buffer.from(data))) done();
      else this.#waiting.push(done);
    });
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this._write(Buffer.concat(chunks.map(({ chunk }) => chunk)), 'binary', done);
  }

  override _final(done: () => void): void {
    this.#whenOpen((port) => {
      this.#close(port);
      done();
    });
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    clearTimeout(this.#idle);
    this.#whenOpen((port) => this.#close(port));
    done(error);
  }

  #close(port: SinkPort): void {
    if (!this.#closed) port.close('fin');
    this.#closed = true;
  }

  #whenOpen(action: (port: SinkPort) => void): void {
    if (this.#port) action(this.#port);
    else this.#waiting.push(() => this.#whenOpen(action));
  }

  #resume(): void {
    for (const action of this.#waiting.splice(0)) action();
  }
}
