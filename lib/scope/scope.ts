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
  /** The end of its conversation, for the report of another server's failure. */
  conversation?(): string[];
  /** Keeps these values out of all that it prints in this test. */
  hide?(secrets: readonly Buffer[]): void;
  /** The owner, or a scope inside it, has ended. */
  scopeEnded?(scope: Scope): void;
}

/** Where something was declared. */
export interface Origin {
  readonly site: CallSite | undefined;
  readonly scope: Scope;
}

/** A `run` is one run of a sweep. */
export type ScopeKind = 'file' | 'describe' | 'test' | 'run';

const storage = new AsyncLocalStorage<Scope>();
const NOBODY: readonly Participant[] = [];

/** The lifetime of a file, a `describe`, a test, or one run of a sweep. */
export class Scope {
  ended = false;
  /** Whether a failure has been raised. Only the first counts: the rest follow from it. */
  failed = false;
  /** Set while steps may be declared whose client cannot have started yet. */
  holdsClocks = false;
  /** Set once the test's own function has returned. */
  windingDown = false;
  /** Set during the last join, when no code is left to read a `join()`. */
  closing = false;
  /** Set if the test's function ran to its end, and was not cut short. */
  ranThrough = false;
  /** Set once a sweep's fault has struck in this run. Steps then give no verdict. */
  struck = false;
  /** The line of the test or hook, for failures that no step is to blame for. */
  site?: CallSite;
  /** Ends the running test or hook. */
  interrupt?: (error: Error) => void;
  /** Takes failures in place of `interrupt`, on a thread that runs no tests. */
  relay?: (failure: Failure) => void;
  /** Called when the promise of a test or a hook settles. */
  onResumed?: () => void;
  /** Takes the uncaught errors of a sweep's run, also after it has ended. */
  onUncaught?: (error: unknown) => void;
  /** Set on a run of `forEachFault`, whose clients never reach a later one. */
  sealsClients = false;
  /** The scope in which the step that failed was declared. */
  blamed?: Scope;
  /** The values in `redact`, if this is a test that has named any. */
  secrets?: readonly Buffer[];
  /** Run once the test has passed. */
  readonly afterPass: (() => void)[] = [];
  /** The innermost scope around this one, or this one, that runs beside others and so shares no server. */
  readonly apart: Scope | undefined;
  #owned?: Set<Participant>;
  #cleanUps?: Set<() => void>;
  #active?: Scope;
  #unreported?: Error;
  #outcomes: Outcome[] = [];
  #judgements: Promise<unknown>[] = [];

  constructor(
    readonly kind: ScopeKind,
    readonly name: string,
    readonly parent?: Scope,
    concurrent = false,
  ) {
    this.apart = concurrent ? this : parent?.apart;
  }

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
    if (this.kind === 'run') return this.parent?.test;
    return this.kind === 'test' ? this : undefined;
  }

  /** A list of its own, which later changes leave as it is. */
  get participants(): readonly Participant[] {
    const inherited = (this.apart === this ? undefined : this.parent?.participants) ?? NOBODY;
    return this.#owned ? [...inherited, ...this.#owned] : inherited;
  }

  open(kind: ScopeKind, name: string, concurrent = false): Scope {
    const child = new Scope(kind, name, this, concurrent);
    if (!concurrent) this.#active = child;
    child.#announce();
    return child;
  }

  own(participant: Participant): void {
    (this.#owned ??= new Set()).add(participant);
  }

  disown(participant: Participant): void {
    this.#owned?.delete(participant);
  }

  /** Runs `cleanUp` when this scope ends. Gives the function that runs it now instead. */
  onEnd(cleanUp: () => void): () => void {
    (this.#cleanUps ??= new Set()).add(cleanUp);
    return () => this.#cleanUps?.delete(cleanUp) && cleanUp();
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

  strike(): void {
    this.struck = true;
    this.#announce();
  }

  fail(failure: Failure, declaredIn?: Scope): void {
    if (this.relay) return this.relay(failure);
    if (this.failed || this.ended) return;
    this.blamed = declaredIn;
    this.raise(toError(failure, this.site ?? this.parent?.site));
  }

  /** Like `fail`, for a finished error. */
  raise(error: Error): void {
    if (this.failed || this.ended) return;
    this.failed = true;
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
    this.windingDown = this.closing = true;
    this.holdClocks(false);
    if (!failedAlready && !this.failed) {
      await new Promise<void>((resolve) => {
        this.interrupt = (error) => {
          errors.push(error);
          resolve();
        };
        const joinAll = (): Promise<unknown> => all(participants.map((participant) => participant.lastJoin?.()));
        const joined = this.#judgements.length > 0 ? Promise.allSettled(this.#judgements).then(joinAll) : joinAll();
        joined.then(() => resolve(), this.interrupt);
      });
      this.interrupt = undefined;
    }
    if (failedAlready || this.failed) await all(participants.map((participant) => participant.settle?.()));
    if (this.#unreported) errors.push(this.takeUnreported());
    for (const { observed, rejection } of this.#outcomes.splice(0)) {
      if (rejection && !observed) errors.push(rejection.error);
    }
    this.#judgements = [];
    // A describe goes on after its set-up has been joined.
    this.failed = this.windingDown = this.closing = false;
    return errors;
  }

  /** Starts a new log on each server. Gives a promise only if one has something to wait for. */
  beginRun(): Promise<unknown> | undefined {
    const starting = this.participants.map((participant) => participant.beginRun?.());
    return starting.some(Boolean) ? all(starting) : undefined;
  }

  end(): void {
    if (this.ended) return;
    this.#active?.end();
    this.ended = true;
    this.interrupt = undefined;
    if (this.parent && this.parent.#active === this) this.parent.#active = undefined;
    for (const cleanUp of this.#cleanUps ?? []) cleanUp();
    for (const participant of this.participants) participant.scopeEnded?.(this);
    // Leftover timers and sockets keep a scope alive, and must not keep its logs with it.
    this.#owned = this.#cleanUps = this.site = undefined;
    this.#outcomes = [];
  }

  #announce(): void {
    for (const participant of this.participants) participant.scopeChanged?.();
  }
}

/** Each promise costs time under async hooks, and most tests have one server. */
function all(work: (Promise<unknown> | undefined)[]): Promise<unknown> {
  const promises = work.filter((promise) => promise !== undefined);
  return promises.length === 1 ? promises[0]! : Promise.all(promises);
}
