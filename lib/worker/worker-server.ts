import { type ConnectionRecord, type Entry, Log } from '../conversation/log';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Step, Stub } from '../connection/steps';
import type { Backend, ScriptHandle } from '../server/server';
import type { Host } from '../server/test-file';
import type { Reception } from '../server/layers';
import type { Blueprint } from '../server/local-server';
import type { Settings } from '../connection/settings';
import { afterPoll } from '../support/turns';
import { Channel } from './channel';
import { decode, encode, type References } from './codec';
import type { Call, Methods, Notice, RemoteFailure, ScopeState } from './calls';

type Result<Method extends keyof Methods> = Awaited<ReturnType<Methods[Method]>>;

interface RemoteScript extends ScriptHandle {
  readonly number: number;
}

/** A server on the worker thread. Calls cross to it, and its log is copied back, entry by entry. */
export class RemoteBackend implements Backend {
  port = 0;
  #log = new Log(0);
  #settings?: Settings;
  #closed = false;
  readonly #channel: Channel;
  readonly #scripts = new Map<number, RemoteScript>();
  readonly #joins = new Set<{ resolve: (failure?: Failure) => void }>();
  readonly #referenced: object[] = [];
  readonly #numbers = new Map<object, number>();
  readonly #references: References = {
    toNumber: (reference) => {
      if (!this.#numbers.has(reference)) this.#numbers.set(reference, this.#referenced.push(reference) - 1);
      return this.#numbers.get(reference)!;
    },
    fromNumber: (number) => this.#referenced[number],
  };

  private constructor(
    readonly host: Host,
    readonly owner: Scope,
    entry: string,
  ) {
    this.#channel = new Channel(host, entry, (notice) => this.#onNotice(notice));
  }

  /** `entry` is the module that the thread starts with. */
  static async open(host: Host, owner: Scope, blueprint: Blueprint, entry: string): Promise<RemoteBackend> {
    const backend = new RemoteBackend(host, owner, entry);
    try {
      backend.port = await backend.#call('open', blueprint);
    } catch (error) {
      backend.#channel.close();
      throw error;
    }
    host.clients.watch(backend.port);
    if (owner.ended) backend.scopeEnded(owner);
    else owner.own(backend);
    return backend;
  }

  get settings(): Settings {
    return (this.#settings ??= this.#callSync('settings'));
  }

  get log(): Log {
    this.#channel.catchUp();
    return this.#log;
  }

  get scripts(): ScriptHandle[] {
    return this.#closed ? [] : this.#callSync('scripts').map((number) => this.#script(number));
  }

  get currentScript(): ScriptHandle | undefined {
    const number = this.#callSync('currentScript');
    return number === undefined ? undefined : this.#script(number);
  }

  get idle(): boolean {
    return this.#callSync('idle');
  }

  configure(settings: Partial<Settings>): void {
    this.#callSync('configure', settings);
    this.#settings = undefined;
  }

  addStub(stub: Stub): () => void {
    const number = this.#callSync('addStub', stub);
    return () => this.#closed || this.#callSync('disconnectAfter', number);
  }

  receiveWith(reception: Reception): void {
    this.#callSync('receiveWith', reception);
    if (reception.kind === 'forward') this.log.port = reception.upstream.port;
  }

  claim(origin: Origin, timeout: number | undefined): ScriptHandle {
    return this.#script(this.#callSync('claim', origin, timeout));
  }

  refuseUnclaimed(origin: Origin): void {
    this.#callSync('refuseUnclaimed', origin);
  }

  join(script?: ScriptHandle): Promise<Failure | undefined> {
    return new Promise((resolve, reject) => {
      const join = { resolve };
      this.#joins.add(join);
      this.#call('join', (script as RemoteScript | undefined)?.number).then((failure) => {
        // A join that an earlier failure has ended cannot deliver this one.
        if (this.#joins.delete(join)) resolve(failure && this.#toFailure(failure));
        else if (failure) this.owner.innermost.fail(this.#toFailure(failure));
      }, reject);
    });
  }

  async settle(): Promise<void> {
    await afterPoll();
    if (!this.#closed) await this.#call('settle');
  }

  async lastJoin(): Promise<void> {
    await afterPoll();
    await this.#call('lastJoin');
  }

  postmortem(): string | undefined {
    return this.#callSync('postmortem');
  }

  beginRun(): Promise<void> {
    this.#joins.clear();
    return this.#call('beginRun');
  }

  stop(): Promise<void> {
    return this.#call('stop');
  }

  start(): Promise<void> {
    return this.#call('start');
  }

  scopeChanged(): void {
    this.#callSync('follow');
  }

  scopeEnded(scope: Scope): void {
    // Kept for matchers that read the log after the server has closed.
    this.#settings = scope === this.owner ? this.settings : undefined;
    this.#callSync('endScope', this.#references.toNumber(scope));
    if (scope !== this.owner) return;
    this.#closed = true;
    this.#channel.close();
    this.host.clients.unwatch(this.port);
  }

  #script(number: number): RemoteScript {
    const known = this.#scripts.get(number);
    if (known) return known;
    let state: Result<'scriptState'> = { connection: undefined, parked: false };
    let record: ConnectionRecord | undefined;
    const refresh = (): void => {
      if (this.#closed || state.parked) return;
      state = this.#callSync('scriptState', number);
      if (state.connection !== undefined && !state.parked) record = this.#log.records[state.connection - 1];
    };
    const script: RemoteScript = {
      number,
      add: (step: Step) => this.#callSync('addStep', number, step),
      get record() {
        refresh();
        return record;
      },
      get parked() {
        refresh();
        return state.parked;
      },
    };
    this.#scripts.set(number, script);
    return script;
  }

  #onNotice(notice: Notice): void {
    if (notice.type === 'log') this.#log = new Log(notice.port, notice.title);
    else if (notice.type === 'entry') this.#log.append(decode(notice.entry, this.#references) as Entry);
    // Later, as on this thread: a join() in the same tick as the step is in time for its failure.
    else if (notice.type === 'failure') queueMicrotask(() => this.#fail(this.#toFailure(notice.failure)));
  }

  #fail(failure: Failure): void {
    if (this.#joins.size === 0) this.owner.innermost.fail(failure);
    for (const { resolve } of this.#joins) resolve(failure);
    this.#joins.clear();
  }

  #toFailure({ message, site }: RemoteFailure): Failure {
    return { message, site: this.#referenced[site ?? -1] };
  }

  #describe(method: keyof Methods, args: unknown[]): Omit<Call, 'id'> {
    const scopes: ScopeState[] = [];
    for (
      let scope: Scope | undefined = this.owner.innermost;
      scope && scope !== this.owner.parent;
      scope = scope.parent
    ) {
      const { kind, name, holdsClocks, windingDown } = scope;
      scopes.unshift({ number: this.#references.toNumber(scope), kind, name, holdsClocks, windingDown });
    }
    return { method, scopes, args: encode(args, this.#references) };
  }

  async #call<Method extends keyof Methods>(
    method: Method,
    ...args: Parameters<Methods[Method]>
  ): Promise<Result<Method>> {
    return decode(await this.#channel.call(this.#describe(method, args)), this.#references) as Result<Method>;
  }

  #callSync<Method extends keyof Methods>(method: Method, ...args: Parameters<Methods[Method]>): Result<Method> {
    return decode(this.#channel.callSync(this.#describe(method, args)), this.#references) as Result<Method>;
  }
}
