import type { Framing } from '../bytes/framing/framing';
import type { Origin, Scope } from '../scope/scope';
import type { SendOptions } from '../transport/delivery';
import type { ReplySource, Unit, Wanted } from './script/steps';

export type Ending = 'disconnect' | 'reset' | 'hang';

/** What a stub matches, and how it answers. */
export interface StubRule {
  readonly wanted: Wanted;
  /** None for `.ignore()`. */
  readonly reply?: ReplySource;
  readonly pacing?: SendOptions;
  readonly raw?: boolean;
  readonly delay?: number;
  readonly origin: Origin;
  timesLeft: number;
  ending?: Ending;
  /** Grows in the order of declaration. */
  serial: number;
}

/** A handler's wish for the next message. */
export interface Read {
  readonly unit: Unit;
  readonly count?: number;
  readonly origin: Origin;
  deliver(message: unknown): void;
  /** With this, a bad frame is the reader's business, and does not fail the test. */
  refuse?(reason: string): void;
}

/** A read waits until the steps that were declared before it are over. */
export interface QueuedRead {
  readonly read: Read;
  readonly afterSteps: number;
}

/** The server says nothing more, and never closes. */
export interface Hang {
  readonly by: 'script' | 'stub';
  readonly scope: Scope;
  /** The offset in the client's bytes that it follows. */
  readonly from: number;
}

interface Handler {
  readonly scope: Scope;
  /** A later `onConnection()` or `forwardTo()` has the connection until this scope ends. */
  restsDuring?: Scope;
}

let stubsDeclared = 0;

/** Gives the stub its serial. Returns the function for `.thenDisconnect()` and its kin. */
export function enrolStub(stub: StubRule): (ending: Ending) => void {
  stubsDeclared++;
  stub.serial = stubsDeclared;
  return (ending) => {
    stub.ending = ending;
  };
}

export function latestStubSerial(): number {
  return stubsDeclared;
}

function lives({ scope }: { scope: Scope }): boolean {
  return !scope.ended;
}

/** What has been declared on one connection, besides its script. Each lasts as long as the scope that declared it. */
export class Declarations {
  #hang?: Hang;
  #pausedIn?: Scope;
  #stubs: StubRule[] = [];
  #reads: QueuedRead[] = [];
  #hasEverRead = false;
  #handlers: Handler[] = [];
  /** The reads of handlers that rest. */
  #restingReads: { read: Read; during: Scope }[] = [];
  #framings: { framing: Framing; scope: Scope }[] = [];

  /** The last declared comes first. */
  get stubs(): readonly StubRule[] {
    return this.#stubs;
  }

  /** None while the server's own framing holds. */
  get framing(): Framing | undefined {
    return this.#framings.at(-1)?.framing;
  }

  get hang(): Hang | undefined {
    return this.#hang;
  }

  /** The scope that has paused reading, if one has. */
  get pausedIn(): Scope | undefined {
    return this.#pausedIn;
  }

  /** Whether a handler is running. */
  get hasHandler(): boolean {
    return this.#handlers.length > 0 && this.#handlers.some(({ restsDuring }) => !restsDuring);
  }

  /** Whether a handler is running whose scope has not ended. */
  get hasLivingHandler(): boolean {
    return this.#handlers.some(lives);
  }

  get hasRead(): boolean {
    return this.#reads.length > 0;
  }

  get hasEverRead(): boolean {
    return this.#hasEverRead;
  }

  addStub(stub: StubRule): void {
    this.#stubs.unshift(stub);
  }

  addRead(read: QueuedRead): void {
    this.#reads.push(read);
    this.#hasEverRead = true;
  }

  /** The oldest read, once the steps before it are over. */
  dueRead(finishedSteps: number): Read | undefined {
    const oldest = this.#reads[0];
    return oldest && oldest.afterSteps <= finishedSteps ? oldest.read : undefined;
  }

  removeOldestRead(): void {
    this.#reads.shift();
  }

  /** Returns the function to call when the handler is over. */
  addHandler(scope: Scope): () => void {
    const handler = { scope };
    this.#handlers.push(handler);
    return () => {
      this.#handlers = this.#handlers.filter((other) => other !== handler);
    };
  }

  /** The handlers so far get nothing until `scope` ends. */
  restHandlers(scope: Scope): void {
    if (!this.hasHandler) return;
    for (const handler of this.#handlers) handler.restsDuring ??= scope;
    for (const { read } of this.#reads.splice(0)) this.#restingReads.push({ read, during: scope });
  }

  useFraming(framing: Framing, scope: Scope): void {
    this.#framings.push({ framing, scope });
  }

  startHang(hang: Hang): void {
    this.#hang = { ...hang, from: Math.min(hang.from, this.#hang?.from ?? Infinity) };
  }

  pauseReading(scope: Scope): void {
    this.#pausedIn = scope;
  }

  resumeReading(): void {
    this.#pausedIn = undefined;
  }

  /** `heir` takes over the framings of a connection that outlives the test that opened it: its protocol goes on. */
  dropEnded(heir: Scope | undefined, stepsKept: number): void {
    this.#framings = this.#framings.map(({ framing, scope }) => ({ framing, scope: heir ?? scope })).filter(lives);
    this.#wakeHandlers();
    this.#stubs = this.#stubs.filter(({ origin }) => lives(origin));
    this.#reads = this.#reads
      .filter(({ read }) => lives(read.origin))
      .map(({ read }) => ({ read, afterSteps: stepsKept }));
    this.#handlers = this.#handlers.filter(lives);
    this.#hang = this.#hang && lives(this.#hang) ? { ...this.#hang, from: 0 } : undefined;
    if (this.#pausedIn?.ended) this.resumeReading();
  }

  #wakeHandlers(): void {
    for (const handler of this.#handlers) if (handler.restsDuring?.ended) handler.restsDuring = undefined;
    for (const { read, during } of this.#restingReads) if (during.ended) this.addRead({ read, afterSteps: 0 });
    this.#restingReads = this.#restingReads.filter(({ during }) => !during.ended);
  }
}
