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
  #hungIn?: Scope;
  #pausedIn?: Scope;
  #stubs: StubRule[] = [];
  #reads: QueuedRead[] = [];
  #handlers: { scope: Scope }[] = [];
  #framings: { framing: Framing; scope: Scope }[] = [];

  /** The last declared comes first. */
  get stubs(): readonly StubRule[] {
    return this.#stubs;
  }

  /** None while the server's own framing holds. */
  get framing(): Framing | undefined {
    return this.#framings.at(-1)?.framing;
  }

  get hung(): boolean {
    return this.#hungIn !== undefined;
  }

  /** The scope that has paused reading, if one has. */
  get pausedIn(): Scope | undefined {
    return this.#pausedIn;
  }

  /** Whether a handler is running. */
  get hasHandler(): boolean {
    return this.#handlers.length > 0;
  }

  /** Whether a handler is running whose scope has not ended. */
  get hasLivingHandler(): boolean {
    return this.#handlers.some(lives);
  }

  get hasRead(): boolean {
    return this.#reads.length > 0;
  }

  addStub(stub: StubRule): void {
    this.#stubs.unshift(stub);
  }

  addRead(read: QueuedRead): void {
    this.#reads.push(read);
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

  useFraming(framing: Framing, scope: Scope): void {
    this.#framings.push({ framing, scope });
  }

  hang(scope: Scope): void {
    this.#hungIn = scope;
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
    this.#stubs = this.#stubs.filter(({ origin }) => lives(origin));
    this.#reads = this.#reads
      .filter(({ read }) => lives(read.origin))
      .map(({ read }) => ({ read, afterSteps: stepsKept }));
    this.#handlers = this.#handlers.filter(lives);
    if (this.#hungIn?.ended) this.#hungIn = undefined;
    if (this.#pausedIn?.ended) this.resumeReading();
  }
}
