import type { ConnectionRecord, Log, TlsInfo } from '../conversation/log';
import type { Origin, Scope } from '../scope/scope';
import type { Outgoing, Stage, Wire } from './ports';
import type { Script } from './performer';
import type * as Handshake from '../transport/tls/handshake';
import type { TlsSetup } from '../transport/tls/options';
import type { Link, LinkListener } from '../transport/server-socket';
import { type Closing, Outbox, type Outlet } from '../transport/delivery';
import type { Settings } from './settings';

/** Takes a connection's input in place of its script. */
export interface Tap {
  data(chunk: Buffer): void;
  closed(how: Closing): void;
  /** There may be room to send more. */
  drained(): void;
  release(): void;
}

/** What a connection needs of the test that is running. */
export interface PeerStage extends Stage<Script> {
  readonly log: Log;
  readonly settings: Settings;
  random(): number;
  overflow(origin: Origin | undefined, script: Script): void;
}

/** One accepted connection: it logs what its link carries, and joins that link to a script. */
export class Peer implements Wire, LinkListener, Outlet {
  record: ConnectionRecord;
  handshakeFailure: string | undefined;
  hungUp = false;
  sentHello = false;
  /** Set once the log is full. */
  overflowed = false;
  tap?: Tap;
  readonly outbox = new Outbox(this);
  /** The client's `bytesRead` at which it has read all that it must. */
  #owed = 0;
  #silenced = false;

  constructor(
    readonly link: Link,
    readonly script: Script,
    readonly owner: Scope,
    private session: PeerStage,
  ) {
    this.record = session.log.record();
    this.record.add({ type: 'connected' });
    link.listener = this;
    if (link.client) link.client.onDestroyed = () => script.wake();
    script.attach(this);
  }

  get settings(): Settings {
    return this.session.settings;
  }

  get handshaking(): boolean {
    return this.link.handshaking;
  }

  random(): number {
    return this.session.random();
  }

  data(chunk: Buffer): void {
    if (this.overflowed) return;
    this.record.add({ type: 'received', data: chunk });
    if (this.#checkLimit()) return;
    if (this.tap) this.tap.data(chunk);
    else this.script.receive(chunk);
  }

  closed(how: Closing): void {
    this.record.add({ type: how === 'fin' ? 'client-closed' : 'client-reset' });
    this.tap?.closed(how);
    this.script.run();
  }

  drained(): void {
    this.tap?.drained();
  }

  secured(tls: TlsInfo): void {
    this.record.add({ type: 'tls', tls });
    this.script.run();
  }

  handshakeFailed(reason: string): void {
    this.handshakeFailure = reason;
    this.record.add({ type: 'tls-failed', text: reason });
    this.script.wake();
  }

  send(outgoing: Outgoing, done?: () => void): boolean {
    if (this.hungUp) return false;
    this.record.add({ type: 'spoke', size: outgoing.data.length });
    return this.outbox.send(outgoing, done);
  }

  hangUp(how: Closing, done?: () => void): boolean {
    if (!this.hungUp) this.record.add({ type: 'hung-up' });
    this.hungUp = true;
    return this.outbox.close(how, done);
  }

  closeInTurn(): void {
    this.outbox.close('fin');
  }

  flush(): void {
    this.outbox.flush();
  }

  write(data: Buffer, owed: number): void {
    if (this.#silenced) return;
    const { link } = this;
    this.record.add({ type: 'sent', data });
    link.write(data);
    if (owed > 0 && link.client && !link.client.closing) this.#owed = link.outputMark - data.length + owed;
    if (!this.#checkLimit()) this.tap?.drained();
  }

  close(how: Closing, isFault: boolean): void {
    const { link, record } = this;
    if (isFault && !this.hungUp) record.add({ type: 'hung-up' });
    this.hungUp ||= isFault;
    if (link.dropped || (link.ended && how === 'fin')) return;
    // A client that has gone altogether sees no close, but a deliberate one shows in the transcript all the same.
    if (this.hungUp || record.closedBy !== 'reset')
      record.add({ type: how === 'fin' ? 'server-closed' : 'server-reset' });
    if (how === 'fin') return link.end();
    link.reset();
    this.#dropped();
  }

  /** Closes the socket at once, whatever the client does. */
  drop(): void {
    if (this.link.dropped || this.link.socket.destroyed) return;
    this.outbox.restart(false);
    this.close('fin', true);
    this.link.destroy();
    this.#dropped();
  }

  setReading(reading: boolean): void {
    this.link.setReading(reading && !this.overflowed);
  }

  startTls(setup: TlsSetup, early: Buffer): void {
    (require('../transport/tls/handshake') as typeof Handshake).secure(
      this.link,
      setup,
      early,
      () => (this.sentHello = true),
    );
  }

  unread(final: boolean): number | undefined {
    const { client } = this.link;
    if (!client) return 0;
    return client.destroyed || final ? Math.max(0, this.#owed - client.consumed) : undefined;
  }

  /** Whether the client may still be reading what it must. */
  get stillReading(): boolean {
    return this.#owed > 0 && this.record.closedBy !== undefined && !this.link.client?.hasCaughtUp(this.#owed);
  }

  /** Moves a connection that outlives its test into the next log. */
  carryOver(session: PeerStage): void {
    this.outbox.restart(true);
    const { tls, openedHere } = this.record;
    this.session = session;
    this.#owed = 0;
    this.record = session.log.record();
    this.record.add({ type: 'carried-over', tls });
    this.script.carryOver(session, this, openedHere, this.owner);
    if (openedHere) this.link.client?.handOver(this.owner);
  }

  /** Says and logs nothing more. */
  retire(): void {
    this.#silenced = true;
    this.script.retire();
    this.outbox.restart(false);
    this.tap?.release();
  }

  #dropped(): void {
    this.record.add({ type: 'dropped' });
    this.tap?.release();
    this.script.wake();
  }

  #checkLimit(): boolean {
    const { maxLogBytes } = this.settings;
    if (this.session.log.bytes <= maxLogBytes) return false;
    const { origin } = this.script;
    this.overflowed = true;
    this.link.setReading(false);
    this.retire();
    this.session.overflow(origin, this.script);
    return true;
  }
}
