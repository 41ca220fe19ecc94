import { type ConnectionOptions, LocalConnection } from '../connection/connection';
import { type Ending, enrolStub, type StubRule } from '../connection/declarations';
import type { ExpectedConnection } from '../connection/expected';
import type { ConnectionHandle } from '../connection/handle';
import type { Step } from '../connection/script/steps';
import { traitsOf } from '../connection/script/traits';
import type { Settings } from '../connection/settings';
import type { Log } from '../conversation/log';
import { secretsOf } from '../conversation/secrets';
import { stallHint } from '../report/hints';
import { conversationLines } from '../report/report';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import { messageOf, printable } from '../support/text';
import { soon } from '../support/timers';
import type { ClientSocket } from '../transport/client-socket';
import { Listener } from '../transport/listener';
import { ServerSocket } from '../transport/server-socket';
import { Layers, type Reception } from './layers';
import { checkReach, reachedBy, reachWithProtocol } from './open-connections';
import type { Blueprint, ClaimOptions, Server } from './server';
import { type LocalHandle, ServerRun } from './server-run';
import { settle } from './settle';
import type { TestFile } from './test-file';

function repeats(step: Step): boolean {
  return traitsOf(step).repeats;
}

/** A server on this thread: it accepts connections, gives each an owner and a script, and follows the scopes. */
export class LocalServer implements Server {
  readonly onWorker = false;
  /** The connections that have a client, and are not parked. */
  readonly live = new Set<LocalConnection>();
  #run: ServerRun;
  #onLog?: (log: Log) => void;
  readonly #layers: Layers;
  readonly #listener: Listener;
  /** The finished scopes whose clients may go on connecting. */
  readonly #kept = new WeakSet<Scope>();
  #switching: Promise<void> = Promise.resolve();
  #wantsToListen = true;
  #settling?: { done: Promise<void>; again?: Promise<void> };

  constructor(
    readonly file: TestFile,
    readonly owner: Scope,
    readonly blueprint: Blueprint,
  ) {
    this.#layers = new Layers(blueprint.settings);
    this.#listener = new Listener(file.clients, blueprint, {
      accept: (socket, client) => this.accept(new ServerSocket(socket, client, blueprint.path === undefined)),
      failed: (error) =>
        this.run.fail({ cause: `The server could not accept a connection: ${error.message}` }, undefined),
      turnedAway: (client) => this.#ownerOf(client) && this.log.append(0, { type: 'refused' }),
    });
    this.#run = new ServerRun(this, this.#layers, 0, undefined);
  }

  static async open(file: TestFile, owner: Scope, blueprint: Blueprint): Promise<LocalServer> {
    const server = new LocalServer(file, owner, blueprint);
    await server.#listener.listen();
    server.#renewRun();
    if (owner.ended) server.scopeEnded(owner);
    else owner.own(server);
    return server;
  }

  static openAtOnce(file: TestFile, blueprint: Blueprint): LocalServer {
    const server = new LocalServer(file, file.scope, blueprint);
    server.#listener.listenAtOnce();
    server.#renewRun();
    file.scope.own(server);
    return server;
  }

  /** For a runner that loads all its files first. */
  get shelves(): Pick<Layers, 'shelve' | 'useShelved'> {
    return this.#layers;
  }

  get run(): ServerRun {
    return this.#run;
  }

  get port(): number {
    return this.#listener.port;
  }

  get settings(): Settings {
    return this.#layers.settings;
  }

  get log(): Log {
    return this.run.log;
  }

  get connections(): readonly LocalConnection[] {
    return this.run.connections;
  }

  get idle(): boolean {
    return this.run.finished;
  }

  get current(): LocalHandle | undefined {
    const { last } = this.run.claims;
    // One that has failed or overflowed in this test takes further steps, and ignores them.
    if (last && !last.parked) return last;
    const carried = this.connections.filter(({ record, retired }) => !retired && !record.openedHere);
    return carried.findLast(({ status }) => !status.inputOver) ?? carried.at(-1);
  }

  /** Calls `listener` with this test's log, and with each later one. */
  onLog(listener: (log: Log) => void): void {
    this.#onLog = listener;
    listener(this.log);
  }

  configure(settings: Partial<Settings>): void {
    const scope = this.owner.innermost;
    const reaches = this.live.size > 0;
    if (reaches && 'protocol' in settings) reachWithProtocol(this.live, this.run.admission, settings.protocol, scope);
    this.#layers.configure(scope, settings);
    const bySweep = settings.sweep?.cut !== undefined;
    if (bySweep || settings.delivery) for (const connection of this.live) connection.faultChanged(bySweep);
  }

  addStub(stub: StubRule): (ending: Ending) => void {
    this.#layers.addStub(this.owner.innermost, stub);
    for (const connection of this.live) connection.stubsChanged();
    return enrolStub(stub);
  }

  receiveWith(reception: Reception): void {
    const { admission } = this.run;
    const records = reception.kind === 'forward' && reception.recording;
    const open = records ? [] : reachedBy(this.live, admission);
    checkReach(open, reception);
    this.#layers.receiveWith(this.owner.innermost, reception);
    if (reception.kind === 'forward') this.log.port = reception.upstream.port;
    if (records) admission.excuseUnclaimed();
    // Not at once, so that an expectConnect() on the next line still has the first claim.
    if (open.length > 0) soon(() => this.#serveOpen(open, reception));
  }

  claim(origin: Origin, options: ClaimOptions): ExpectedConnection {
    return this.run.claim(origin, options);
  }

  refuseUnclaimed(origin: Origin): void {
    this.run.admission.refuseUnclaimed(origin);
  }

  hide(secrets: readonly Buffer[]): void {
    this.log.secrets = secretsOf(secrets);
  }

  async join(connection?: ConnectionHandle): Promise<Failure | undefined> {
    const failure = await this.run.join(connection as LocalHandle | undefined);
    // So that `connection.tls` is there after a join, also with no step that needs it.
    if (!failure && this.settings.tls) await this.settle();
    return failure;
  }

  /** Callers share a round that has not begun, so that a thousand timeouts do not make a thousand rounds. */
  settle(): Promise<void> {
    const running = this.#settling;
    if (running) {
      running.again ??= running.done.then(() => this.settle());
      return running.again;
    }
    const done = settle(this.#listener.arrivals, this.live, () => this.log.activity).then(() => {
      this.#settling = undefined;
    });
    this.#settling = { done };
    return done;
  }

  stop(blackhole: boolean): Promise<void> {
    this.#wantsToListen = false;
    return this.#inTurn(async () => {
      await this.#listener.reservePort();
      await this.settle();
      await this.#listener.stop(blackhole);
      for (const connection of this.live) connection.drop();
      if (this.owner.ended) await this.#listener.close();
    });
  }

  start(): Promise<void> {
    this.#wantsToListen = true;
    return this.#inTurn(async () => {
      await this.#listener.listen();
      if (this.owner.ended) await this.#listener.close();
    });
  }

  beginRun(): Promise<void> | undefined {
    const left = new Map<LocalConnection, Step[]>();
    for (const connection of this.live) if (connection.status.leftPaused) left.set(connection, connection.leaveTest());
    const begin = (): Promise<void> | undefined => {
      this.#renewRun(left);
      if (this.#wantsToListen) return undefined;
      return this.start().catch((error) => this.run.fail({ cause: messageOf(error) }, undefined));
    };
    // What backed up behind `pauseReading()` belongs to the test that is over.
    return left.size > 0 ? this.settle().then(begin) : begin();
  }

  scopeChanged(): void {
    const scope = this.owner.innermost;
    if (scope.kind === 'sweepRun') this.#layers.lendTo(scope);
    if (scope.test) for (const connection of this.live) connection.updateProtocol();
    this.run.wakeAll();
  }

  async lastJoin(): Promise<void> {
    const { run } = this;
    // Waits and sends at the end of a script are of no use once the test is over, but set-up is joined whole.
    const trailing = !this.owner.innermost.test;
    const isCurrent = (): boolean => run === this.run && !this.owner.ended;
    const runOut = async (): Promise<void> => {
      do {
        if (run.isOpen(trailing)) await run.runOut(trailing);
        await this.settle();
      } while (isCurrent() && run.isOpen(trailing));
    };
    await runOut();
    const functions = isCurrent() ? run.windUp() : undefined;
    // What those functions have answered, or declared, counts too.
    if (functions) await functions.then(runOut);
    if (isCurrent()) run.conclude();
  }

  waitHints(waited: number | undefined): (string | undefined)[] {
    return [...this.run.standstills(), stallHint(this.file.clock.longestStall, waited)];
  }

  postmortem(): string | undefined {
    return this.run.postmortem();
  }

  conversation(): string[] {
    return conversationLines(this.log);
  }

  scopeEnded(scope: Scope): void {
    const closing = scope === this.owner;
    if (this.settings.connections === 'keep' && !scope.sealsClients) this.#kept.add(scope);
    for (const connection of this.live) if (closing || connection.owner === scope) this.#park(connection, scope);
    if (!closing) return this.#layers.drop(scope);
    this.run.retire();
    const closed = this.#listener.close();
    if (!this.#wantsToListen) this.file.cleanUps.add(() => closed);
  }

  /** Gives a socket a place in the log. A protocol such as SSH calls this for each further channel. */
  admit(socket: ServerSocket, owner: Scope, options?: Partial<ConnectionOptions>): LocalConnection {
    const connection = new LocalConnection(this.run, socket, { owner, bytesOnly: false, forgiving: false, ...options });
    this.live.add(connection);
    this.run.connections.push(connection);
    this.run.admission.opened(connection);
    return connection;
  }

  accept(socket: ServerSocket): void {
    const owner = this.#ownerOf(socket.client);
    if (!owner) return this.#ignore(socket);
    const { admission } = this.run;
    const { reception } = this.#layers;
    const claim = admission.claimForNewcomer;
    const model = claim || reception ? undefined : this.#modelForReconnection();
    const bytesOnly = model?.status.bytesOnly ?? claim?.recorded === 'bytes';
    const connection = this.admit(socket, owner, { bytesOnly, forgiving: model !== undefined });
    if (claim) admission.fulfil(claim, connection);
    if (model) connection.adopt(connection, { steps: model.history.filter(repeats), stubs: [], reads: [] });
    connection.open(this.blueprint.bare === true);
    if (!model) admission.receive(connection, claim);
    connection.advance();
  }

  /** For our own probes, and for clients that a finished test has left running. */
  #ignore(socket: ServerSocket): void {
    const { client } = socket;
    if (client && client.ours !== 'probe') this.run.noteStray(client.scope.name);
    socket.reading = false;
    this.file.parking.park(socket, client?.ours ? undefined : client?.scope);
    socket.carry(socket.socket);
  }

  #serveOpen(connections: LocalConnection[], reception: Reception): void {
    const { admission } = this.run;
    if (this.#layers.reception !== reception) return;
    for (const connection of reachedBy(connections, admission)) {
      admission.serve(connection, reception);
      connection.advance();
    }
  }

  /** With nothing but a script to serve it, a client that reconnects after a sweep's fault meets that script again. */
  #modelForReconnection(): LocalConnection | undefined {
    const { struck, stubs } = this.run;
    return struck && struck.history.length > 0 && stubs.length === 0 ? struck : undefined;
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    const result = this.#switching.then(change);
    this.#switching = result.catch(() => undefined);
    return result;
  }

  /** `left` has the connections that have left their test already, with the steps that they had not run. */
  #renewRun(left?: Map<LocalConnection, Step[]>): void {
    const carried = this.#leaveRun(left);
    const { reception } = this.#layers;
    const port = reception?.kind === 'forward' ? reception.upstream.port : this.port;
    this.#run = new ServerRun(this, this.#layers, port, this.#title);
    const secrets = this.owner.innermost.test?.secrets;
    if (secrets) this.hide(secrets);
    this.#onLog?.(this.log);
    for (const [connection, steps] of carried) {
      connection.carryOver(this.run, steps);
      this.run.connections.push(connection);
    }
  }

  /** Returns the connections that go on. */
  #leaveRun(left: Map<LocalConnection, Step[]> | undefined): [LocalConnection, Step[]][] {
    const carried: [LocalConnection, Step[]][] = [];
    for (const connection of this.live) {
      const { inputOver, overflowed } = connection.status;
      if (inputOver || overflowed) this.#park(connection, connection.owner);
      else carried.push([connection, left?.get(connection) ?? connection.leaveTest()]);
    }
    this.#run.retire();
    return carried;
  }

  /** What reports call it. The file's own server needs no name. */
  get #title(): string | undefined {
    const { noun, path, host } = this.blueprint;
    if (!noun) return undefined;
    if (path !== undefined) return `the ${noun} on ${printable(path)}`;
    return `the ${noun} on ${host ? `${host}, ` : ''}port ${this.port}`;
  }

  #park(connection: LocalConnection, from: Scope): void {
    this.live.delete(connection);
    this.file.parking.park(connection.park(), from, connection.status.overflowed);
  }

  /** None if the connection comes from a scope that has ended, and did not keep its connections. */
  #ownerOf(client: ClientSocket | undefined): Scope | undefined {
    if (client?.ours === 'probe') return undefined;
    const keeps = this.settings.connections === 'keep';
    if (client?.scope.ended && !(keeps && this.#kept.has(client.scope))) return undefined;
    const scope = client?.scope ?? this.owner.innermost;
    if (!keeps || scope.sealsClients) return scope;
    const setBy = this.#layers.connectionsSetBy ?? this.owner;
    return setBy.test?.parent ?? setBy;
  }
}
