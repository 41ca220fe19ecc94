import { areTooManyUnanswered, mostMessages } from '../bytes/protocol/limits';
import type { TlsInfo } from '../conversation/events';
import type { ConnectionRecord } from '../conversation/log';
import { isTlsHello } from '../report/hints';
import type { Closing, ServerSocket, SocketListener } from '../transport/server-socket';
import type { TlsSetup } from '../transport/tls/options';
import { CloseState } from './close-state';
import type { Declarations } from './declarations';
import type { Loop, ServerView } from './ports';

/** What happens on a socket, told once it is in the log. */
export interface WireEvents extends Loop {
  received(chunk: Buffer): void;
  /** Whether a handler may be about to call `startTls()`. If so, the loop runs again when that is settled. */
  mayUpgrade(): boolean;
  secured(): void;
  /** There is room for more output. */
  drained(): void;
  /** The server has given up its socket. */
  dropped(): void;
  /** The log is full. */
  overflowed(): void;
}

const LONGEST_HELLO = 32 * 1024;

/** A connection's socket. It logs what the client does, into the log of whichever test is running. */
export class Wire implements SocketListener {
  readonly close = new CloseState();
  #socket: ServerSocket | undefined;
  #server: ServerView;
  #record: ConnectionRecord;
  #tlsFailure?: string;
  #tlsFrom = 0;
  /** A TLS hello that has come before its `startTls()`. It is no data, so it waits outside the log. */
  #earlyHello?: Buffer;
  #overflowed = false;
  #retired = false;

  constructor(
    socket: ServerSocket,
    server: ServerView,
    private readonly declarations: Pick<Declarations, 'pausedIn'>,
    private readonly events: WireEvents,
  ) {
    this.#socket = socket;
    this.#server = server;
    this.#record = server.log.record();
    this.#record.add({ type: 'connected' });
    socket.listener = this;
    socket.client?.onDestroyed.push(() => this.#clientDestroyed());
  }

  get socket(): ServerSocket {
    if (this.#socket) return this.#socket;
    throw new Error('This connection is parked, and has no socket');
  }

  /** The server in the running test. */
  get server(): ServerView {
    return this.#server;
  }

  /** This connection's part of the running test's log. */
  get record(): ConnectionRecord {
    return this.#record;
  }

  get tlsFailure(): string | undefined {
    return this.#tlsFailure;
  }

  /** Where the client's bytes stood when TLS last began in this test. */
  get tlsFrom(): number {
    return this.#tlsFrom;
  }

  get overflowed(): boolean {
    return this.#overflowed;
  }

  /** Whether nothing more may be said or logged. */
  get retired(): boolean {
    return this.#retired;
  }

  get parked(): boolean {
    return this.#socket === undefined;
  }

  get holdsHello(): boolean {
    return this.#earlyHello !== undefined;
  }

  /** How much of the client's data is known to have backed up behind `pauseReading()`. */
  get pausedBytes(): number {
    return this.declarations.pausedIn ? (this.#socket?.pausedBytes ?? 0) : 0;
  }

  data(chunk: Buffer): void {
    if (this.#earlyHello) {
      this.#earlyHello = Buffer.concat([this.#earlyHello, chunk]);
      if (this.#earlyHello.length > LONGEST_HELLO) this.releaseHello();
    } else if (isTlsHello(chunk) && this.events.mayUpgrade()) this.#earlyHello = chunk;
    else this.#log(chunk);
  }

  /** No `startTls()` has come for what looked like a hello, so it is data after all. */
  releaseHello(): void {
    const hello = this.#earlyHello;
    this.#earlyHello = undefined;
    if (hello) this.#log(hello);
  }

  closed(how: Closing): void {
    this.releaseHello();
    this.close.endInput(how);
    this.#record.add({ type: how === 'fin' ? 'client-closed' : 'client-reset' });
    this.events.advance();
  }

  drained(): void {
    this.events.drained();
  }

  secured(tls: TlsInfo): void {
    this.#record.add({ type: 'tls', tls });
    this.events.secured();
  }

  tlsFailed(reason: string): void {
    this.#tlsFailure = reason;
    this.#record.add({ type: 'tls-failed', text: reason });
    this.events.wake();
  }

  setReading(wanted: boolean): void {
    this.#socket?.setReading(wanted && !this.#overflowed && !this.declarations.pausedIn);
  }

  /** `early` is what the client has sent from the offset `from` on. With `orPlain`, it may go on in plain text. */
  startTls(setup: TlsSetup, from: number, early: Buffer, orPlain?: () => void): void {
    this.#tlsFrom = from;
    const hello = this.#earlyHello;
    this.#earlyHello = undefined;
    this.socket.startTls(setup, hello ? Buffer.concat([early, hello]) : early, orPlain);
  }

  /** The server has destroyed or reset its socket. */
  markDropped(): void {
    if (!this.close.inputOver) this.close.endInput('dropped');
    this.#record.add({ type: 'dropped' });
    this.events.dropped();
  }

  /** Returns whether the log has room left. If not, the client is read no further. */
  checkLogLimit(): boolean {
    const { log, settings } = this.#server;
    const fits = log.bytes <= settings.maxLogBytes && log.messages <= mostMessages(settings.maxLogBytes);
    if (fits && !areTooManyUnanswered(log.unanswered)) return true;
    this.#overflowed = true;
    this.setReading(false);
    this.events.overflowed();
    return false;
  }

  /** Goes on in the next test's log. */
  carryOver(server: ServerView): void {
    const { tls } = this.#record;
    this.#server = server;
    this.#record = server.log.record();
    this.#record.add({ type: 'carried-over', tls });
    this.#tlsFrom = 0;
    this.close.carryOver();
    this.socket.forgetOwed();
  }

  retire(): void {
    this.#retired = true;
  }

  /** Gives up the socket: a user may keep the `Connection`, and Jest counts a reachable TLS socket as open. */
  park(): ServerSocket {
    const { socket } = this;
    socket.shaper = undefined;
    this.#socket = undefined;
    return socket;
  }

  #log(chunk: Buffer): void {
    if (this.#overflowed) return;
    this.#record.add({ type: 'received', data: chunk });
    if (this.checkLogLimit()) this.events.received(chunk);
  }

  #clientDestroyed(): void {
    if (this.#retired) return;
    // A reset destroys the client's socket whatever its code does, but a FIN leaves that to the client.
    if (this.close.droppedAfterFin) {
      this.close.endInput('left');
      this.#record.add({ type: 'client-left' });
    }
    this.events.wake();
  }
}
