import { AsyncLocalStorage } from 'node:async_hooks';
import type { CallSite } from '../support/call-site';
import { type Failure, toError } from './failure';
import { Interrupt } from './interrupt';
import { Joins } from './joins';
import { type Unheard, watchPromise } from './watched-promise';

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

export type ScopeKind = 'file' | 'describe' | 'test' | 'sweepRun';

export interface ScopeOptions {
  /** Whether it runs beside other scopes, and so shares no server with them. */
  concurrent?: boolean;
  /** The line of the test or hook, for failures that no step is to blame for. */
  site?: CallSite;
  /** Set on a run of `forEachFault`, whose clients never reach a later one. */
  sealsClients?: boolean;
  /** Called when the promise of the test, or of one of its hooks, settles. */
  onResumed?: (scope: Scope) => void;
}

/** What a worker thread's copy of a scope must be told as the scope goes on. */
export type ScopeProgress = Pick<Scope, 'holdsClocks' | 'windingDown' | 'closing' | 'struck'>;

const storage = new AsyncLocalStorage<Scope>();
const NOBODY: readonly Participant[] = [];

/** The lifetime of a file, a `describe`, a test, or one run of a sweep. */
export class Scope {
  readonly interrupt = new Interrupt();
  /** The innermost scope around this one, or this one, that runs beside others and so shares no server. */
  readonly apart: Scope | undefined;
  readonly sealsClients: boolean;
  readonly #onResumed: ScopeOptions['onResumed'];
  #site: CallSite | undefined;
  #openChild?: Scope;
  #secrets?: readonly Buffer[];

  #holdsClocks = false;
  #struck = false;
  #ranThrough = false;
  #abandoned = false;
  #windingDown = false;
  #closing = false;
  #ended = false;

  #failed = false;
  #blamed?: Scope;
  #unreported?: Error;
  #onAbandoned?: (scope: Scope) => void;
  #relay?: (failure: Failure) => void;

  readonly #owned = new Set<Participant>();
  readonly #cleanUps = new Set<() => void>();
  readonly #passActions: (() => void)[] = [];
  #outcomes: Unheard[] = [];
  #joins?: Joins;
  #judgements: Promise<unknown>[] = [];

  constructor(
    readonly kind: ScopeKind,
    readonly name: string,
    readonly parent?: Scope,
    options: ScopeOptions = {},
  ) {
    this.apart = options.concurrent ? this : parent?.apart;
    this.sealsClients = options.sealsClients ?? false;
    this.#site = options.site;
    this.#onResumed = options.onResumed;
  }

  /** The scope that started the running code, however long ago. The top level of a file has none. */
  static ofRunningCode(): Scope | undefined {
    return storage.getStore();
  }

  /** The scope that is current, seen from this one. Concurrent tests are current only to their own code. */
  get innermost(): Scope {
    return this.#openChild?.innermost ?? this;
  }

  /** The test that this scope is, or is a part of. */
  get test(): Scope | undefined {
    if (this.kind === 'sweepRun') return this.parent?.test;
    return this.kind === 'test' ? this : undefined;
  }

  /** A list of its own, which later changes leave as it is. */
  get participants(): readonly Participant[] {
    const sharedWith = this.apart === this ? undefined : this.parent;
    const inherited = sharedWith?.participants ?? NOBODY;
    return this.#owned.size > 0 ? [...inherited, ...this.#owned] : inherited;
  }

  /** The values in `redact`, if this is a test that has named any. */
  get secrets(): readonly Buffer[] | undefined {
    return this.#secrets;
  }

  /** True while steps may be declared whose client cannot have started yet. */
  get holdsClocks(): boolean {
    return this.#holdsClocks;
  }

  /** True once a sweep's fault has struck in this run. From then on, steps do not fail. */
  get struck(): boolean {
    return this.#struck;
  }

  /** True if the test's function ran to its end, and was not cut short. */
  get ranThrough(): boolean {
    return this.#ranThrough;
  }

  /** True if we have stopped waiting for code of this scope, which may still be running. */
  get abandoned(): boolean {
    return this.#abandoned;
  }

  /** True once the test's own function has returned. */
  get windingDown(): boolean {
    return this.#windingDown;
  }

  /** True during the last join, when no code is left to read a `join()`. */
  get closing(): boolean {
    return this.#closing;
  }

  get ended(): boolean {
    return this.#ended;
  }

  /** Whether a failure has been raised. Only the first counts: the rest follow from it. */
  get failed(): boolean {
    return this.#failed;
  }

  /** The scope in which the step that failed was declared. */
  get blamed(): Scope | undefined {
    return this.#blamed;
  }

  open(kind: ScopeKind, name: string, options: ScopeOptions = {}): Scope {
    const child = new Scope(kind, name, this, options);
    if (!options.concurrent) this.#openChild = child;
    child.#announce();
    return child;
  }

  own(participant: Participant): void {
    this.#owned.add(participant);
  }

  disown(participant: Participant): void {
    this.#owned.delete(participant);
  }

  /** Runs `cleanUp` when this scope ends. Returns a function that runs it now instead. */
  onEnd(cleanUp: () => void): () => void {
    this.#cleanUps.add(cleanUp);
    return () => {
      const wasPending = this.#cleanUps.delete(cleanUp);
      if (wasPending) cleanUp();
    };
  }

  /** Runs `action` if this test passes. */
  onPass(action: () => void): void {
    this.#passActions.push(action);
  }

  setSecrets(secrets: readonly Buffer[]): void {
    this.#secrets = secrets;
  }

  /** Runs `action`, and all that it starts, as this scope's code. */
  run<T>(action: () => T): T {
    return storage.run(this, action);
  }

  /** A `beforeAll` or an `afterAll` that was declared at `site` is about to run. */
  startHook(site: CallSite | undefined): void {
    this.#site = site;
  }

  /** The promise of the test, or of one of its hooks, has settled. */
  resumed(): void {
    this.#onResumed?.(this);
  }

  /** `cutShort` says that the runner has given up on the test's function, or that it has failed. */
  endBody(cutShort: boolean): void {
    this.interrupt.disarm();
    this.#windingDown = true;
    this.#ranThrough = !cutShort && !this.#failed;
  }

  holdClocks(hold: boolean): void {
    if (this.#holdsClocks === hold) return;
    this.#holdsClocks = hold;
    this.#announce();
  }

  strike(): void {
    this.#struck = true;
    this.#announce();
  }

  /** Like `strike`, for a fault on a worker thread. Its server knows already, so no participant is told. */
  noteRemoteStrike(): void {
    this.#struck = this.kind === 'sweepRun';
  }

  /** On a worker thread, brings this copy of a scope up to date. */
  follow(original: ScopeProgress): void {
    this.#windingDown = original.windingDown;
    this.#closing = original.closing;
    this.holdClocks(original.holdsClocks);
    if (original.struck && !this.#struck) this.strike();
  }

  /** On a thread that runs no tests, `relay` takes every failure, and this scope never fails. */
  relayFailures(relay: (failure: Failure) => void): void {
    this.#relay = relay;
  }

  fail(failure: Failure, declaredIn?: Scope): void {
    if (this.#relay) return this.#relay(failure);
    if (this.#failed || this.#ended) return;
    this.#blamed = declaredIn;
    const parentSite = this.parent && this.parent.#site;
    this.raise(toError(failure, this.#site ?? parentSite));
  }

  /** Like `fail`, for a finished error. */
  raise(error: Error): void {
    if (this.#failed || this.#ended) return;
    this.#failed = true;
    const reported = this.interrupt.fire(error);
    if (reported) this.abandon();
    else this.#unreported = error;
  }

  /** Nothing waits for this scope's code any longer. */
  abandon(): void {
    this.#abandoned = true;
    this.#announceAbandoned(this);
  }

  /** Calls `listener` with each scope that is abandoned: this one, or one inside it. */
  onAbandoned(listener: (scope: Scope) => void): void {
    this.#onAbandoned = listener;
  }

  /** A failure that came while no test or hook was running. */
  takeUnreported(): Error | undefined {
    const error = this.#unreported;
    this.#unreported = undefined;
    return error;
  }

  /** For promises that we hand out: a rejection that nobody looks at fails this scope, and none outlives it. */
  watch<T>(promise: Promise<T>): Promise<T> {
    return watchPromise(this.#untilEnd(promise), this.#outcomes);
  }

  /** Like `watch`, for a `join()`. Its failure is the test's, and must not be lost in a race. */
  watchJoin<T>(promise: Promise<T>): Promise<T> {
    this.#joins ??= new Joins({
      outcomes: this.#outcomes,
      raise: (error) => this.innermost.raise(error),
      onEnd: (cleanUp) => this.onEnd(cleanUp),
    });
    return this.#joins.watch(this.#untilEnd(promise));
  }

  /** Like `watch`, and `finish()` waits for it. */
  judge<T>(promise: Promise<T>): Promise<T> {
    this.#judgements.push(promise);
    return this.watch(promise);
  }

  /** Starts a new log on each server. Returns a promise only if one has something to wait for. */
  beginRun(): Promise<unknown> | undefined {
    const starting = this.participants.map((participant) => participant.beginRun?.());
    return starting.some(Boolean) ? all(starting) : undefined;
  }

  /** The last join. Returns the errors that have not been reported yet. */
  async finish(failedAlready: boolean, participants = this.participants): Promise<unknown[]> {
    this.#windingDown = true;
    this.#closing = true;
    this.holdClocks(false);

    const errors: unknown[] = [];
    if (!failedAlready && !this.#failed) await this.#joinUntilFailure(participants, errors);
    if (failedAlready || this.#failed) await all(participants.map((participant) => participant.settle?.()));
    if (this.#unreported) errors.push(this.takeUnreported());
    for (const outcome of this.#outcomes.splice(0)) {
      const rejection = outcome.takeUnheard();
      if (rejection) errors.push(rejection.error);
    }

    // A describe goes on after its set-up has been joined.
    this.#judgements = [];
    this.#failed = false;
    this.#windingDown = false;
    this.#closing = false;
    return errors;
  }

  /** The test has passed. Throws if one of the actions that waited for that does. */
  pass(): void {
    for (const action of this.#passActions.splice(0)) action();
  }

  end(): void {
    if (this.#ended) return;
    this.#openChild?.end();
    this.#ended = true;
    this.interrupt.disarm();
    if (this.parent) this.parent.#childEnded(this);
    for (const cleanUp of this.#cleanUps) cleanUp();
    for (const participant of this.participants) participant.scopeEnded?.(this);

    // Leftover timers and sockets keep a scope alive, and must not keep its logs with it.
    this.#owned.clear();
    this.#cleanUps.clear();
    this.#site = undefined;
    this.#outcomes = [];
    this.#joins = undefined;
  }

  /** Settles like `promise`, or never if this scope ends first. */
  #untilEnd<T>(promise: Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      promise.then(
        (value) => {
          if (!this.#ended) resolve(value);
        },
        (error: Error) => {
          if (!this.#ended) reject(error);
        },
      );
    });
  }

  #childEnded(child: Scope): void {
    if (this.#openChild === child) this.#openChild = undefined;
  }

  /** Waits for the assertions that nobody awaited, and then for the scripts. A failure is added to `errors`. */
  #joinUntilFailure(participants: readonly Participant[], errors: unknown[]): Promise<void> {
    return new Promise((resolve) => {
      const stop = (): void => {
        giveBack();
        resolve();
      };
      const stopWith = (error: unknown): void => {
        errors.push(error);
        stop();
      };
      // Under node:test, a test's body is still running while its subtests' set-up is joined.
      const giveBack = this.interrupt.borrow(stopWith);
      const joinAll = (): Promise<unknown> => all(participants.map((participant) => participant.lastJoin?.()));
      const joined = this.#judgements.length > 0 ? Promise.allSettled(this.#judgements).then(joinAll) : joinAll();
      joined.then(stop, stopWith);
    });
  }

  #announceAbandoned(scope: Scope): void {
    this.#onAbandoned?.(scope);
    if (this.parent) this.parent.#announceAbandoned(scope);
  }

  #announce(): void {
    for (const participant of this.participants) participant.scopeChanged?.();
  }
}

/** Each promise costs time under async hooks, and most tests have one server. */
function all(work: (Promise<unknown> | undefined)[]): Promise<unknown> {
  const promises = work.filter((promise) => promise !== undefined);
  const only = promises.length === 1 ? promises[0] : undefined;
  return only ?? Promise.all(promises);
}
