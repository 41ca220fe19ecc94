import { NO_BYTES } from '../bytes/bytes';
import { mostMessages } from '../bytes/protocol/limits';
import type { TlsInfo } from '../conversation/events';
import type { ConnectionRecord } from '../conversation/log';
import type { Origin, Scope } from '../scope/scope';
import { type CallSite, userFrames } from '../support/call-site';
import { messageOf, printableLines } from '../support/text';
import type { Address } from '../transport/address';
import type { Closing, ServerSocket, SocketListener } from '../transport/server-socket';
import type { TlsSetup } from '../transport/tls/options';
import { CloseState } from './close-state';
import { ConnectionRun, type Lasting } from './connection-run';
import { foresee } from './foresee';
import type * as HandOver from './hand-over';
import { Outbox } from './outbox';
import { Output, type Speaker } from './output';
import type { OpenSink, ServerPort, Wire } from './ports';
import { ProtocolSession } from './protocol-session';
import type { Relay } from './relay';
import { Script } from './script';
import { Standing } from './standing';
import { type Ending, enrol, type Read, type Step, type Stub } from './steps';

// How much may wait behind a delivery fault before an upstream or a stream is paused.
const LARGEST_BACKLOG = 1024 * 1024;

/** A connection, as the public classes see it: here, or on a worker thread. */
export interface ConnectionHandle {
  /** None until a client has connected. */
  readonly record: ConnectionRecord | undefined;
  /** Whether its scope has ended. */
  readonly parked: boolean;
  /** What the public classes have made for it. */
  exposed?: object;
  add(step: Step): void;
  /** Gives the function for `.thenDisconnect()` and its kin. */
  addStub(stub: Stub): (ending: Ending) => void;
  read(read: Read): void;
  /** Resolves when the client has connected, or when also the steps so far are over. */
  reached(point: 'connection' | 'steps'): Promise<void>;
}

/** One connection on this thread. It joins a socket to the log and to the run of the current test. */
export class LocalConnection implements ConnectionHandle, Lasting, Wire, SocketListener, Speaker {
  readonly close = new CloseState();
  readonly standing = new Standing();
  readonly output: Output;
  readonly outbox: Outbox;
  script = new Script();
  /** These are there once a client has connected. The socket goes when the connection is parked. */
  run!: ConnectionRun;
  socket!: ServerSocket;
  owner!: Scope;
  relay: Relay | undefined;
  session: ProtocolSession | undefined;
  tlsFailure: string | undefined;
  /** Set where a recording of bytes is the script, so that a protocol may only read along. */
  bytesOnly = false;
  exposed?: object;
  /** Set once it takes no more steps. */
  retired = false;
  parked = false;
  /** Set once the log is full. */
  overflowed = false;
  #watchers?: { isOver(): boolean; resolve(): void }[];

  constructor(public server: ServerPort<LocalConnection>) {
    this.output = new Output(this, server.clock);
    this.outbox = new Outbox(this.output);
    if (server.settings.sweep?.cut) this.script.history = [];
  }

  get wire(): Wire {
    return this;
  }

  get record(): ConnectionRecord | undefined {
    return (this.run as ConnectionRun | undefined)?.record;
  }

  /** Whether all its steps have run, or never will. */
  get done(): boolean {
    return this.retired || (this.record !== undefined && this.run.performer.done);
  }

  /** Whether nothing is left that could fail the test. */
  get verified(): boolean {
    return this.retired || (this.record !== undefined && this.run.performer.verified);
  }

  get handshaking(): boolean {
    return this.socket.handshaking;
  }

  get sentHello(): boolean {
    return this.socket.sentHello;
  }

  get seesClient(): boolean {
    return this.socket.client !== undefined;
  }

  add(step: Step): void {
    if (this.retired) return;
    const { script } = this;
    const wasIdle = !script.current;
    script.add(step);
    if (step.kind === 'useFraming') this.record?.add({ type: 'framing-planned' });
    if (wasIdle || script.checks === 1) this.server.progressed(this);
    this.#declared();
  }

  addStub(stub: Stub): (ending: Ending) => void {
    this.standing.stubs.unshift(enrol(stub));
    this.stubsChanged();
    return (ending) => (stub.ending = ending);
  }

  read(read: Read): void {
    this.standing.reads.push({ read, after: this.script.declared });
    this.#declared();
  }

  reached(point: 'connection' | 'steps'): Promise<void> {
    const { script } = this;
    const { declared } = script;
    const stepsAreOver = (): boolean =>
      this.script !== script || (script.finished >= declared && !this.run.performer.sending);
    const isOver = (): boolean =>
      this.record ? point === 'connection' || this.retired || stepsAreOver() : this.retired && point === 'steps';
    return new Promise((resolve) => (isOver() ? resolve() : (this.#watchers ??= []).push({ isOver, resolve })));
  }

  /** Releases those who wait in `reached`. */
  tellWatchers(): void {
    this.#watchers &&= this.#watchers.filter((watcher) => !watcher.isOver() || watcher.resolve());
  }

  stubsChanged(): void {
    if (!this.record) return;
    if (this.session) this.run.inbox.rewind();
    this.run.wake();
  }

  /** A client has connected. With `bare`, somebody else will put a layer such as SSH on the socket. */
  attach(socket: ServerSocket, owner: Scope, bare: boolean): void {
    const record = this.server.log.record();
    const { tls, protocol } = this.server.settings;
    this.socket = socket;
    this.owner = owner;
    socket.listener = this;
    socket.client?.onDestroyed.push(() => this.#clientDestroyed());
    record.add({ type: 'connected' });
    this.#beginRun(record);
    this.adoptProtocol();
    if (tls)
      this.startTls(tls, NO_BYTES, protocol?.definition.upgradesToTls ? () => this.output.delivery.open() : undefined);
    else if (!bare) {
      socket.carry(socket.socket);
      this.output.delivery.open();
    }
  }

  /** Takes up the server's protocol, unless something has been said without it. */
  adoptProtocol(): void {
    const { run, server } = this;
    const { protocol, maxLogBytes } = server.settings;
    if (!protocol || this.session || run.inbox.stubPosition + run.spoken > 0 || this.relay) return;
    const tlsState = (): 'on' | 'offered' | 'off' =>
      this.run.record.tls ? 'on' : this.server.settings.tls ? 'offered' : 'off';
    const context = {
      get tls() {
        return tlsState();
      },
      foresee: (fields: object) => foresee(fields, this.script.pending, this.run.dispatcher.stubs, protocol),
    };
    this.session = new ProtocolSession(protocol, run.record, context, maxLogBytes, this.bytesOnly);
    this.session.receive(run.record.received.slice(0));
    if (!this.bytesOnly) run.inbox.extendTo(0);
    run.useSession(this.session);
    run.wake();
  }

  /** Runs `handle` beside the script. Until it is over, the server does not close in answer to the client. */
  drive(origin: Origin, handle: () => unknown): void {
    const handler = { scope: origin.scope };
    this.standing.handlers.push(handler);
    void new Promise((resolve) => resolve(origin.scope.run(handle)))
      .catch((error: unknown) => {
        const cause = `The handler of connection #${this.run.record.id} threw: ${printableLines(messageOf(error))}`;
        const thrownAt = userFrames(error as CallSite).length > 0 ? (error as CallSite) : origin.site;
        if (!origin.scope.ended) this.run.fail({ cause }, { ...origin, site: thrownAt });
      })
      .then(() => {
        this.standing.handlers = this.standing.handlers.filter((other) => other !== handler);
        this.run.advance();
      });
  }

  data(chunk: Buffer): void {
    if (this.overflowed) return;
    this.run.record.add({ type: 'received', data: chunk });
    if (!this.#checkLimit()) this.run.receive(chunk);
  }

  closed(how: Closing): void {
    this.close.input = how;
    this.run.record.add({ type: how === 'fin' ? 'client-closed' : 'client-reset' });
    this.run.advance();
  }

  drained(): void {
    if (this.relay && !this.backedUp) this.relay.sink.resume();
  }

  get backedUp(): boolean {
    return this.socket.needsDrain || this.output.delivery.backlog > LARGEST_BACKLOG;
  }

  secured(tls: TlsInfo): void {
    this.run.record.add({ type: 'tls', tls });
    this.output.delivery.open();
    this.run.advance();
  }

  tlsFailed(reason: string): void {
    this.tlsFailure = reason;
    this.run.record.add({ type: 'tls-failed', text: reason });
    this.run.wake();
  }

  flush(): void {
    if (!this.retired) this.output.delivery.flush();
  }

  setReading(reading: boolean): void {
    if (!this.parked) this.socket.setReading(reading && !this.overflowed && !this.standing.pausedBy);
  }

  startTls(setup: TlsSetup, early: Buffer, orPlain?: () => void): void {
    this.output.shapeEncrypted();
    this.socket.startTls(setup, early, orPlain);
  }

  handOver(to: Address | OpenSink, origin: Origin): void {
    (require('./hand-over') as typeof HandOver).handOver(this, to, origin);
  }

  unread(final: boolean): number | undefined {
    return this.socket.unread(final);
  }

  wrote(): void {
    if (!this.#checkLimit()) this.drained();
  }

  /** Closes the socket at once, whatever the client does. */
  drop(): void {
    if (this.socket.dropped || this.socket.socket.destroyed) return;
    this.close.promise('stop');
    this.close.seal();
    this.outbox.clear();
    this.output.restart(false);
    this.output.close({ how: 'fin' });
    this.socket.destroy();
    this.dropped();
  }

  dropped(): void {
    if (!this.close.inputOver) this.close.input = 'dropped';
    this.run.record.add({ type: 'dropped' });
    this.relay?.release();
    this.run.wake();
  }

  /** Ends this test's part, so that what it has left in flight can be let into its own log. */
  leaveTest(): Step[] {
    const steps = this.run.end();
    if (this.relay?.origin.scope.ended) {
      this.relay.release();
      this.relay = undefined;
    }
    this.outbox.endTest();
    this.output.restart(true);
    if (this.standing.pausedBy?.ended) this.standing.pausedBy = undefined;
    this.setReading(true);
    return steps;
  }

  /** Moves into the next test. Of the steps that are `left`, only those of a handler that lives on come along. */
  carryOver(server: ServerPort<LocalConnection>, left: Step[]): void {
    const { tls, openedHere } = this.run.record;
    const driven = this.standing.handlers.some(({ scope }) => !scope.ended);
    const kept = left.filter((step) => driven && !step.origin.scope.ended);
    const record = server.log.record();
    this.server = server;
    this.script = new Script();
    for (const step of kept) this.script.add(step);
    this.standing.dropEnded(openedHere ? this.owner : undefined, kept.length);
    this.socket.forgetOwed();
    record.add({ type: 'carried-over', tls });
    if (this.standing.framing) record.add({ type: 'framing', from: 0, framing: this.standing.framing });
    this.#beginRun(record);
    this.session?.carryOver(record);
    if (this.session) this.run.useSession(this.session);
    if (openedHere) this.socket.client?.handOver(this.owner);
    if (kept.length > 0) this.run.wake();
  }

  /** Says and logs nothing more. */
  retire(): void {
    this.retired = this.output.silenced = true;
    if (!this.record) return void this.script.abandon();
    this.run.end();
    this.outbox.clear();
    this.output.restart(false);
    this.relay?.release();
    this.relay = undefined;
  }

  /** Gives up the socket: a user may keep the `Connection`, and Jest counts a reachable TLS socket as open. */
  park(): ServerSocket {
    const { socket } = this;
    this.retire();
    this.parked = true;
    socket.shaper = undefined;
    this.socket = undefined!;
    return socket;
  }

  #beginRun(record: ConnectionRecord): void {
    this.run = new ConnectionRun(this, this.server, record, this.script);
    for (const step of this.script.pending) if (step.kind === 'useFraming') record.add({ type: 'framing-planned' });
  }

  #declared(): void {
    if (!this.record) return;
    this.run.dispatcher.yielding = false;
    this.run.wake();
  }

  #clientDestroyed(): void {
    if (this.retired) return;
    // A reset destroys the client's socket whatever its code does, but a FIN leaves that to the client.
    if (this.close.input === 'dropped' && this.close.output === 'fin') {
      this.close.input = 'left';
      this.run.record.add({ type: 'client-left' });
    }
    this.run.wake();
  }

  #checkLimit(): boolean {
    const { log, settings } = this.server;
    if (log.bytes <= settings.maxLogBytes && log.messages <= mostMessages(settings.maxLogBytes)) return false;
    const origin = this.script.current?.origin;
    this.overflowed = true;
    this.setReading(false);
    this.retire();
    this.server.overflow(origin, this);
    return true;
  }
}
