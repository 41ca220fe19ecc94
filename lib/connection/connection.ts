import type { DefinedProtocol } from '../bytes/protocol/definition';
import type { ConnectionRecord } from '../conversation/log';
import type { Report } from '../report/report';
import type { Origin, Scope } from '../scope/scope';
import { type CallSite, userFrames } from '../support/call-site';
import { messageOf, printableLines } from '../support/text';
import { Watchers } from '../support/watchers';
import type { Address } from '../transport/address';
import type { ServerSocket } from '../transport/server-socket';
import { type Ending, enrolStub, type QueuedRead, type Read, type StubRule } from './declarations';
import type { ConnectionHandle, Milestone } from './handle';
import * as lifecycle from './lifecycle';
import type { ServerPort } from './ports';
import { ConnectionRun } from './run';
import type { SocketParts } from './run-parts';
import { Script } from './script/script';
import type { Step } from './script/steps';
import { traitsOf } from './script/traits';
import { assembleSocket } from './socket-parts';
import { ConnectionStatus } from './status';

export interface ConnectionOptions {
  /** The scope that it ends with. */
  readonly owner: Scope;
  /** Whether a recording of bytes is the script, so that a protocol may only read along. */
  readonly bytesOnly: boolean;
  /** Whether its script may leave out exchanges, as for a client that reconnects in a sweep. */
  readonly forgiving: boolean;
}

/** What was declared for a connection before its client came. */
export interface Declared {
  readonly steps: readonly Step[];
  readonly stubs: readonly StubRule[];
  readonly reads: readonly QueuedRead[];
}

/** Jest's have a `matcherResult`. Those of Node, Chai and Vitest are known by their name. */
function isAssertionError(error: unknown): boolean {
  if (typeof error !== 'object' || error === null) return false;
  return 'matcherResult' in error || ('name' in error && error.name === 'AssertionError');
}

/** One accepted connection on this thread. It lasts as long as its socket, and has a run for each test. */
export class LocalConnection implements ConnectionHandle {
  exposed?: object;
  readonly owner: Scope;
  readonly status: ConnectionStatus;
  readonly #parts: SocketParts;
  readonly #watchers = new Watchers();
  #server: ServerPort<LocalConnection>;
  #script: Script;
  #run: ConnectionRun;
  #handle: ConnectionHandle = this;

  constructor(server: ServerPort<LocalConnection>, socket: ServerSocket, options: ConnectionOptions) {
    this.owner = options.owner;
    this.#server = server;
    this.#parts = assembleSocket(socket, server, {
      handle: this,
      scope: options.owner,
      bytesOnly: options.bytesOnly,
      currentRun: () => this.#run,
      overflowed: () => this.#overflowed(),
      struck: () => this.#server.strike(this),
    });
    this.status = new ConnectionStatus(this.#parts, () => this.#run.dealtWithUpTo);
    const keepsHistory = server.settings.sweep?.cut !== undefined;
    this.#script = new Script({ forgiving: options.forgiving, keepsHistory });
    this.#run = this.#createRun();
  }

  get record(): ConnectionRecord {
    return this.#parts.wire.record;
  }

  get socket(): ServerSocket {
    return this.#parts.wire.socket;
  }

  /** The handle by which the test knows it: what `expectConnect()` returned, or else itself. */
  get handle(): ConnectionHandle {
    return this.#handle;
  }

  get parked(): boolean {
    return this.#parts.wire.parked;
  }

  /** Whether it takes no more steps. */
  get retired(): boolean {
    return this.#parts.wire.retired;
  }

  /** Whether all its steps have run, or never will. */
  get done(): boolean {
    return this.retired || this.#run.done;
  }

  /** Whether nothing is left that could fail the test. */
  get verified(): boolean {
    return this.retired || this.#run.verified;
  }

  /** Whether its script waits for another connection of a recording. */
  get awaitsTurn(): boolean {
    const step = this.#script.current;
    return step !== undefined && traitsOf(step).role === 'yields';
  }

  get stepsDeclared(): number {
    return this.#script.declared;
  }

  /** Every step of this test, if it is a sweep's run with a fault. */
  get history(): readonly Step[] {
    return this.#script.history;
  }

  add(step: Step): void {
    if (this.retired) return;
    const wasIdle = !this.#script.current;
    const ends = traitsOf(step).role === 'ends';
    this.#addStep(ends ? { ...step, declaredAt: this.#run.dealtWithUpTo } : step);
    if (wasIdle || this.#script.checks === 1) this.#progressed();
    this.#run.stepDeclared(step);
  }

  addStub(stub: StubRule): (ending: Ending) => void {
    this.#parts.declarations.addStub(stub);
    this.stubsChanged();
    return enrolStub(stub);
  }

  read(read: Read): void {
    this.#parts.declarations.addRead({ read, afterSteps: this.#script.declared });
    this.#run.readDeclared();
  }

  /** Takes over what was declared on `handle`. It takes effect at the next `advance()`. */
  adopt(handle: ConnectionHandle, { steps, stubs, reads }: Declared): void {
    const { declarations } = this.#parts;
    const stepsBefore = this.#script.declared;
    this.#handle = handle;
    this.exposed = handle.exposed ?? this.exposed;
    for (const step of steps) this.#addStep(step);
    for (const stub of stubs) declarations.addStub(stub);
    for (const { read, afterSteps } of reads) declarations.addRead({ read, afterSteps: stepsBefore + afterSteps });
  }

  reached(milestone: Milestone): Promise<void> {
    return milestone === 'connection' ? Promise.resolve() : this.stepsFinished(this.#script.declared);
  }

  /** Resolves when that many of this test's steps are over. */
  stepsFinished(count: number): Promise<void> {
    const script = this.#script;
    const testIsOver = (): boolean => this.retired || this.#script !== script;
    return this.#watchers.until(() => testIsOver() || (script.finished >= count && !this.#run.sending));
  }

  /** Starts to read from the socket. With `bare`, somebody else will put a layer such as SSH on it. */
  open(bare: boolean): void {
    this.updateProtocol();
    lifecycle.open(this.#parts, bare);
  }

  wake(): void {
    this.#run.wake();
  }

  advance(): void {
    this.#run.advance();
  }

  stubsChanged(): void {
    this.#run.stubsChanged();
  }

  /** The delivery or a sweep has set a fault, which may be due at once. */
  faultChanged(bySweep: boolean): void {
    if (bySweep) this.#parts.writer.open();
    else this.#run.wake();
  }

  /** Speaks `protocol`, or with none plain bytes, until `scope` ends. Unless it does already, it must be `unspoken`. */
  useProtocol(protocol: DefinedProtocol | undefined, scope: Scope): void {
    this.#parts.protocol.override(protocol, scope);
    this.updateProtocol();
  }

  /** Takes up the protocol that the open scopes give it. That waits for the next test if something has been said. */
  updateProtocol(): void {
    const { protocol } = this.#parts;
    if (protocol.speaks(protocol.wanted) || !this.status.unspoken) return;
    protocol.switchToWanted();
    this.#run.protocolChanged();
    this.#run.wake();
  }

  /** Runs `handler` beside the script. Until it is over, the server does not close in answer to the client. */
  runHandler(origin: Origin, handler: () => unknown): void {
    const markOver = this.#parts.declarations.addHandler(origin.scope);
    void new Promise((resolve) => resolve(origin.scope.run(handler)))
      .catch((error: unknown) => this.#handlerThrew(error, origin))
      .then(() => {
        markOver();
        this.#run.handlerReturned();
      });
  }

  /** The handlers that are running get nothing until `scope` ends. */
  restHandlers(scope: Scope): void {
    this.#parts.declarations.restHandlers(scope);
  }

  forwardTo(upstream: Address, origin: Origin): void {
    this.#parts.forwarding.start(upstream, origin, 'server');
  }

  /** Closes the socket at once, whatever the client does. */
  drop(): void {
    lifecycle.drop(this.#parts);
  }

  /** The test is over, so what was held back is handed out. Returns a promise if a user's code has yet to finish. */
  windUp(): Promise<void> | undefined {
    return this.#run.windUp();
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    this.#run.conclude();
  }

  /** What it is waiting for, if it is. */
  describeWait(): Report | undefined {
    return this.retired ? undefined : this.#run.describeWait();
  }

  /** The ways in which the server itself is keeping the client waiting, as hints. */
  standstills(): string[] {
    return this.retired ? [] : this.#run.standstills();
  }

  abandonScript(): void {
    this.#run.abandonScript();
    this.#progressed();
  }

  /** Ends this test's part, so that what it has left in flight can be let into its own log. Returns the steps left. */
  leaveTest(): Step[] {
    const steps = this.#run.end();
    lifecycle.leaveTest(this.#parts);
    return steps;
  }

  /** Moves into the next test. Of the steps that are `left`, only those of a handler that lives on come along. */
  carryOver(server: ServerPort<LocalConnection>, left: Step[]): void {
    const { declarations, protocol } = this.#parts;
    const kept = declarations.hasLivingHandler ? left.filter((step) => !step.origin.scope.ended) : [];
    this.#server = server;
    this.status.leaveTest();
    lifecycle.carryOver(this.#parts, server, this.owner, kept.length);
    this.#script = new Script();
    this.#run = this.#createRun();
    for (const step of kept) this.#addStep({ ...step, declaredAt: 0 });
    // A client that has logged in under a test's protocol keeps it until the next test, so that afterAll can log out.
    if (!protocol.session?.hasBegun) this.updateProtocol();
    if (kept.length > 0) this.#run.wake();
  }

  /** Says and logs nothing more, and gives up its socket. */
  park(): ServerSocket {
    this.#retire();
    const socket = this.#parts.wire.park();
    this.#progressed();
    return socket;
  }

  #retire(): void {
    this.#run.end();
    lifecycle.retire(this.#parts);
  }

  #createRun(): ConnectionRun {
    return new ConnectionRun(this.#parts, this.#script, {
      progressed: () => this.#progressed(),
      failed: (report, origin) => {
        this.#server.fail(report, origin, this);
        this.#progressed();
      },
      firstMessage: () => this.#server.firstMessage(this),
      awaitTurn: (turn) => this.#server.awaitTurn(turn, this),
      passTurn: () => this.#server.passTurn(),
    });
  }

  #addStep(step: Step): void {
    this.#script.add(step);
    if (step.kind === 'useFraming') this.record.add({ type: 'framing-planned' });
  }

  #progressed(): void {
    this.#watchers.check();
    this.#server.progressed(this);
  }

  #handlerThrew(error: unknown, origin: Origin): void {
    const reason = printableLines(messageOf(error));
    if (origin.scope.ended) {
      // Other errors may only follow from the end of the test.
      if (isAssertionError(error)) this.#server.warn(`after its test had ended, a handler threw: ${reason}`);
      return;
    }
    const cause = `The handler of connection #${this.record.id} threw: ${reason}`;
    const site = userFrames(error as CallSite).length > 0 ? (error as CallSite) : origin.site;
    this.#run.fail({ kind: 'other', cause }, { ...origin, site });
  }

  #overflowed(): void {
    const origin = this.#script.current?.origin;
    this.#retire();
    this.#server.overflow(origin, this);
    this.#progressed();
  }
}
