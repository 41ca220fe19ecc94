import type { ConnectionHandle } from '../connection/handle';
import type { Settings } from '../connection/settings';
import type { Ending, StubRule } from '../connection/declarations';
import type { Step } from '../connection/script/steps';
import type { LogEvent } from '../conversation/events';
import { type ConnectionRecord, Log } from '../conversation/log';
import { secretsOf } from '../conversation/secrets';
import { conversationLines } from '../report/report';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { BusyServer } from '../server/connect-order';
import { joinsAreRead } from '../server/joins';
import type { Reception } from '../server/layers';
import { type Blueprint, type ClaimOptions, type Server, withOtherServers } from '../server/server';
import type { TestFile } from '../server/test-file';
import { never } from '../support/realm';
import { soon } from '../support/timers';
import { afterPoll } from '../support/turns';
import { BOTH_LOOPBACKS } from '../transport/address';
import type { Destination } from '../transport/client-observer';
import type { Call, Methods, Notice, RemoteFailure, ScopeState } from './calls';
import { Channel } from './channel';
import { decode, encode, type References, refuseOnWorker } from './codec';

type Result<Method extends keyof Methods> = Awaited<ReturnType<Methods[Method]>>;

interface RemoteConnection extends ConnectionHandle {
  /** Unique among the connections of all worker servers of the file. */
  readonly number: number;
}

/** A server on the worker thread. Calls cross to it, and its log is copied back, event by event. */
export class WorkerServer implements Server {
  readonly onWorker = true;
  port = 0;
  #log = new Log(0);
  #settings?: Settings;
  #closed = false;
  /** Stands for this server among those of the test's thread, while its scripts are going. */
  #busy?: BusyServer;
  #heldAfter = Infinity;
  readonly #channel: Channel;
  readonly #destination: Destination;
  readonly #connections = new Map<number, RemoteConnection>();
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
    readonly file: TestFile,
    readonly owner: Scope,
    readonly blueprint: Blueprint,
  ) {
    const { path, host } = blueprint;
    this.#destination = {
      hosts: path === undefined ? (host ? [host] : BOTH_LOOPBACKS) : undefined,
      state: 'listening',
    };
    this.#channel = new Channel(file, (notice) => this.#onNotice(notice));
  }

  static async open(file: TestFile, owner: Scope, blueprint: Blueprint): Promise<WorkerServer> {
    const server = new WorkerServer(file, owner, blueprint);
    try {
      server.port = await server.#call('open', blueprint);
    } catch (error) {
      server.#channel.close();
      throw error;
    }
    file.clients.watch(blueprint.path ?? server.port, server.#destination);
    file.connectOrder.setListening(server.#orderChanged, true);
    if (owner.test?.secrets) server.hide(owner.test.secrets);
    if (owner.ended) server.scopeEnded(owner);
    else owner.own(server);
    return server;
  }

  get settings(): Settings {
    return (this.#settings ??= this.#callSync('settings'));
  }

  get log(): Log {
    this.#channel.catchUp();
    return this.#log;
  }

  get connections(): ConnectionHandle[] {
    return this.#closed ? [] : this.#callSync('connections').map((number) => this.#connection(number));
  }

  get current(): ConnectionHandle | undefined {
    const number = this.#callSync('current');
    return number === undefined ? undefined : this.#connection(number);
  }

  get idle(): boolean {
    return this.#callSync('idle');
  }

  configure(settings: Partial<Settings>): void {
    this.#callSync('configure', settings);
    this.#settings = undefined;
  }

  addStub(stub: StubRule, connection?: number): (ending: Ending) => void {
    const number = this.#callSync('addStub', stub, connection);
    return (ending) => this.#closed || this.#callSync('endAfter', number, ending);
  }

  receiveWith(reception: Reception): void {
    this.#callSync('receiveWith', reception);
    if (reception.kind === 'forward') this.log.port = reception.upstream.port;
  }

  claim(origin: Origin, options: ClaimOptions): ConnectionHandle {
    this.#orderChanged();
    return this.#connection(this.#callSync('claim', origin, options));
  }

  refuseUnclaimed(origin: Origin): void {
    this.#callSync('refuseUnclaimed', origin);
  }

  hide(secrets: readonly Buffer[]): void {
    this.#callSync('hide', secrets);
    this.#log.secrets = secretsOf(secrets);
  }

  join(connection?: ConnectionHandle): Promise<Failure | undefined> {
    return new Promise((resolve, reject) => {
      const join = { resolve };
      this.#joins.add(join);
      this.#call('join', (connection as RemoteConnection | undefined)?.number).then((failure) => {
        // A join that an earlier failure has ended cannot deliver this one.
        if (this.#joins.delete(join) && !(failure && !joinsAreRead(this.owner.innermost)))
          resolve(failure && this.#toFailure(failure));
        else if (failure) this.owner.innermost.fail(this.#toFailure(failure));
      }, reject);
    });
  }

  async settle(): Promise<void> {
    await afterPoll();
    if (!this.#closed) await this.#call('settle');
  }

  async lastJoin(): Promise<void> {
    this.#orderChanged();
    await afterPoll();
    await this.#call('lastJoin');
  }

  waitHints(waited: number | undefined): (string | undefined)[] {
    return this.#closed ? [] : this.#callSync('waitHints', waited);
  }

  postmortem(): string | undefined {
    return this.#callSync('postmortem');
  }

  conversation(): string[] {
    return conversationLines(this.log);
  }

  async beginRun(): Promise<void> {
    this.#joins.clear();
    await this.#call('beginRun');
    const secrets = this.owner.innermost.test?.secrets;
    if (secrets) this.hide(secrets);
  }

  stop(blackhole: boolean): Promise<void> {
    return this.#call('stop', blackhole);
  }

  start(): Promise<void> {
    return this.#call('start');
  }

  scopeChanged(): void {
    this.#callSync('follow');
    this.#orderChanged();
  }

  scopeEnded(scope: Scope): void {
    const { clients, parking } = this.file;
    const { settings } = this;
    if (settings.connections !== 'keep' || scope.sealsClients) {
      for (const client of clients.boundFor(this.#destination))
        if (client.scope === scope) parking.dismiss(client, scope);
    }
    this.#callSync('endScope', this.#references.toNumber(scope));
    // Kept for matchers that read the log after the server has closed.
    this.#settings = scope === this.owner ? settings : undefined;
    if (scope !== this.owner) return;
    this.#closed = true;
    this.file.connectOrder.setListening(this.#orderChanged, false);
    this.#setBusy(undefined);
    this.#channel.close();
    clients.unwatch(this.blueprint.path ?? this.port, this.#destination);
  }

  #connection(number: number): RemoteConnection {
    const known = this.#connections.get(number);
    if (known) return known;
    let state: Result<'stateOf'> = { id: undefined, parked: false };
    let record: ConnectionRecord | undefined;
    const refresh = (): void => {
      if (this.#closed || state.parked) return;
      state = this.#callSync('stateOf', number);
      if (state.id !== undefined && !state.parked) record = this.#log.records[state.id - 1];
    };
    const connection: RemoteConnection = {
      number,
      add: (step) => this.#addStep(number, step),
      addStub: (stub) => this.addStub(stub, number),
      read: () => refuseOnWorker('a read'),
      reached: (point) => (this.#closed ? never() : this.#call('reached', number, point)),
      get record() {
        refresh();
        return record;
      },
      get parked() {
        refresh();
        return state.parked;
      },
    };
    this.#connections.set(number, connection);
    return connection;
  }

  #addStep(connection: number, step: Step): void {
    if (step.kind === 'stream') refuseOnWorker('stream(), whose code is on this one');
    if (step.kind === 'expectDisconnect' && step.afterReading)
      refuseOnWorker("afterReading, which looks at the client's socket");
    this.#callSync('addStep', connection, step);
    if (step.kind !== 'waitFor') return;
    const { gate } = step;
    const other = gate.source?.connection as Partial<RemoteConnection> | undefined;
    if (gate.source && other?.number !== undefined) {
      this.#callSync('tieGate', this.#references.toNumber(gate), other.number, gate.source.milestone);
    }
    gate.onOpen(() => {
      if (!this.#closed) this.#callSync('openGate', this.#references.toNumber(gate), gate.outcome?.rejection);
    });
  }

  #onNotice(notice: Notice): void {
    if (notice.type === 'log') this.#beginLog(notice.port, notice.title);
    else if (notice.type === 'busy') this.#setBusy(notice.busy ? notice : undefined);
    else if (notice.type === 'event')
      this.#log.append(notice.connection, decode(notice.event, this.#references) as LogEvent, notice.time);
    else if (notice.type === 'struck') this.owner.innermost.noteRemoteStrike();
    // Later, as on this thread: a join() in the same tick as the step is in time for its failure.
    else if (notice.type === 'failure') soon(() => this.#fail(this.#toFailure(notice.failure)));
  }

  #beginLog(port: number, title: string | undefined): void {
    this.#log = new Log(port, title);
    this.#heldAfter = Infinity;
    this.#setBusy(undefined);
  }

  #setBusy(state: Pick<BusyServer, 'firstSerial' | 'checking'> | undefined): void {
    const { connectOrder } = this.file;
    const earlier = this.#busy;
    this.#busy = state && {
      firstSerial: state.firstSerial,
      checking: state.checking,
      apart: this.owner.apart,
      remote: true,
    };
    if (this.#busy) connectOrder.setBusy(this.#busy, true);
    if (earlier) connectOrder.setBusy(earlier, false);
  }

  /** Tells the thread which of its claims wait for a script on this one. Its servers hear of each other there. */
  readonly #orderChanged = (): void => {
    const heldAfter = this.file.connectOrder.holdsAfter(this.owner.innermost, true);
    if (this.#closed || heldAfter === this.#heldAfter) return;
    this.#heldAfter = heldAfter;
    this.#callSync('holdClaimsAfter', heldAfter);
  };

  #fail(failure: Failure): void {
    if (this.#joins.size === 0 || !joinsAreRead(this.owner.innermost)) return this.owner.innermost.fail(failure);
    for (const { resolve } of this.#joins) resolve(failure);
    this.#joins.clear();
  }

  #toFailure({ message, site }: RemoteFailure): Failure {
    return { message: withOtherServers(message, this), site: this.#referenced[site ?? -1] };
  }

  #describe(method: keyof Methods, args: unknown[]): Omit<Call, 'id'> {
    const scopes: ScopeState[] = [];
    for (
      let scope: Scope | undefined = this.owner.innermost;
      scope && scope !== this.owner.parent;
      scope = scope.parent
    ) {
      const { kind, name, holdsClocks, windingDown, closing, sealsClients, struck } = scope;
      scopes.unshift({
        number: this.#references.toNumber(scope),
        kind,
        name,
        holdsClocks,
        windingDown,
        closing,
        sealsClients,
        struck,
      });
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
