import { AsyncLocalStorage } from 'node:async_hooks';
import type { CallSite } from '../support/call-site';
import { type Failure, toError } from './failure';
import { type Outcome, watchPromise } from './watched-promise';

/** Something, such as a server, that follows the scopes from its owner's inwards. */
export interface Participant {
  /** A scope inside the owner has opened, or has let its clocks start. */
  scopeChanged?(): void;
  /** A test begins: empty the log, and listen. */
  beginRun?(): Promise<void> | undefined;
  /** Finishes the scripts and checks what is left. Failures go to the scope. */
  lastJoin?(): Promise<void>;
  /** Lets in what is in flight. */
  settle?(): Promise<void>;
  /** What to add to the report of a test that failed for another reason. */
  postmortem?(): string | undefined;
  /** The owner, or a scope inside it, has ended. */
  scopeEnded(scope: Scope): void;
}

/** Where something was declared. */
export interface Origin {
  readonly site: CallSite | undefined;
  readonly scope: Scope;
}

export type ScopeKind = 'file' | 'describe' | 'test' | 'concurrent test' | 'split';

const storage = new AsyncLocalStorage<Scope>();

/** The lifetime of a file, a `describe`, a test, or one run of `forEachSplit`. */
export class Scope {
  ended = false;
  /** Whether a failure has been raised. Only the first counts: the rest follow from it. */
  failed = false;
  /** Set while steps may be declared whose client cannot have started yet. */
  holdsClocks = false;
  /** Set once the test's own function has returned. */
  windingDown = false;
  /** The line of the test or hook, for failures that no step is to blame for. */
  site?: CallSite;
  /** Ends the running test or hook. */
  interrupt?: (error: Error) => void;
  /** Takes failures in place of `interrupt`, on a thread that runs no tests. */
  relay?: (failure: Failure) => void;
  /** The scope in which the step that failed was declared. */
  blamed?: Scope;
  /** Run once the test has passed. */
  readonly afterPass: (() => void)[] = [];
  /** Replaced on each change, so that a list that was handed out stays as it is. */
  #owned: readonly Participant[] = [];
  #active?: Scope;
  #unreported?: Error;
  #outcomes: Outcome[] = [];
  #judgements: Promise<unknown>[] = [];

  constructor(
    readonly kind: ScopeKind,
    readonly name: string,
    readonly parent?: Scope,
  ) {}

  /** The scope that started the running code, however long ago. The top level of a file has none. */
  static ofRunningCode(): Scope | undefined {
    return storage.getStore();
  }

  /** The scope that is current, seen from this one. Concurrent tests are current only to their own code. */
  get innermost(): Scope {
    return this.#active?.innermost ?? this;
  }

  /** The test that this scope is, or is a part of. */
  get test(): Scope | undefined {
    if (this.kind === 'split') return this.parent?.test;
    return this.kind === 'test' || this.kind === 'concurrent test' ? this : undefined;
  }

  get participants(): readonly Participant[] {
    const inherited = this.kind === 'concurrent test' ? undefined : this.parent?.participants;
    return inherited && this.#owned.length === 0 ? inherited : (inherited?.concat(this.#owned) ?? this.#owned);
  }

  open(kind: ScopeKind, name: string): Scope {
    const child = new Scope(kind, name, this);
    if (kind !== 'concurrent test') this.#active = child;
    child.#announce();
    return child;
  }

  own(participant: Participant): void {
    this.#owned = [...this.#owned, participant];
  }

  disown(participant: Participant): void {
    this.#owned = this.#owned.filter((other) => other !== participant);
  }

  /** Runs `action`, and all that it starts, as this scope's code. */
  run<T>(action: () => T): T {
    return storage.run(this, action);
  }

  holdClocks(hold: boolean): void {
    if (this.holdsClocks === hold) return;
    this.holdsClocks = hold;
    this.#announce();
  }

  fail(failure: Failure, declaredIn?: Scope): void {
    if (this.relay) return this.relay(failure);
    if (this.failed || this.ended) return;
    this.failed = true;
    this.blamed = declaredIn;
    const error = toError(failure, this.site ?? this.parent?.site);
    const interrupt = this.interrupt;
    this.interrupt = undefined;
    if (interrupt) interrupt(error);
    else this.#unreported = error;
  }

  /** A failure that came while no test or hook was running. */
  takeUnreported(): Error | undefined {
    const error = this.#unreported;
    this.#unreported = undefined;
    return error;
  }

  /** For promises that we hand out: a rejection that nobody looks at fails this scope, and none outlives it. */
  watch<T>(promise: Promise<T>): Promise<T> {
    const guarded = new Promise<T>((resolve, reject) => {
      promise.then(
        (value) => this.ended || resolve(value),
        (error: Error) => this.ended || reject(error),
      );
    });
    return watchPromise(guarded, this.#outcomes);
  }

  /** Like `watch`, and `finish()` waits for it. */
  judge<T>(promise: Promise<T>): Promise<T> {
    this.#judgements.push(promise);
    return this.watch(promise);
  }

  /** The last join. Gives the errors that have not been reported yet. */
  async finish(failedAlready: boolean, participants = this.participants): Promise<unknown[]> {
    const errors: unknown[] = [];
    this.windingDown = true;
    this.holdClocks(false);
    if (!failedAlready && !this.failed) {
      await new Promise<void>((resolve) => {
        this.interrupt = (error) => {
          errors.push(error);
          resolve();
        };
        this.#joinAll(participants).then(resolve, this.interrupt);
      });
      this.interrupt = undefined;
    }
    if (failedAlready || this.failed)
      await Promise.all(participants.flatMap((participant) => participant.settle?.() ?? []));
    if (this.#unreported) errors.push(this.takeUnreported());
    for (const { observed, rejection } of this.#outcomes.splice(0)) {
      if (rejection && !observed) errors.push(rejection.error);
    }
    this.#judgements = [];
    // A describe goes on after its set-up has been joined.
    this.failed = this.windingDown = false;
    return errors;
  }

  end(): void {
    if (this.ended) return;
    this.#active?.end();
    this.ended = true;
    this.interrupt = undefined;
    if (this.parent && this.parent.#active === this) this.parent.#active = undefined;
    for (const participant of this.participants) participant.scopeEnded(this);
    // Leftover timers and sockets keep a scope alive, and must not keep its logs with it.
    this.#owned = [];
    this.#outcomes = [];
    this.site = undefined;
  }

  async #joinAll(participants: readonly Participant[]): Promise<void> {
    if (this.#judgements.length > 0) await Promise.allSettled(this.#judgements);
    await Promise.all(participants.flatMap((participant) => participant.lastJoin?.() ?? []));
  }

  #announce(): void {
    for (const participant of this.participants) participant.scopeChanged?.();
  }
}
