import { mostMessages } from '../bytes/protocol/limits';
import { LocalConnection } from '../connection/local-connection';
import type { ServerPort } from '../connection/ports';
import type { Settings } from '../connection/settings';
import type { Stub } from '../connection/steps';
import { type ConnectionRecord, Log } from '../conversation/log';
import { stallHint, tlsHelloHint } from '../report/hints';
import { conversationLines, hintLines, paragraphs, render, type Report } from '../report/report';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Clock, Deadline } from '../support/clock';
import { seededRandom } from '../support/random';
import { count, quote } from '../support/text';
import type { ClientObserver } from '../transport/client-observer';
import { type Claim, Claims } from './claims';
import type { Layers } from './layers';
import { type ClaimOptions, type Server, withOtherServers } from './server';

/** Something that must have happened by the next join, on whichever connection. */
export interface Obligation {
  readonly origin: Origin;
  /** `waited` is the timeout that has run out, if one has. */
  explain(waited?: number): Report;
}

interface Join {
  isOver(): boolean;
  /** Which failures it takes: all, one connection's, or none. */
  takes: 'all' | LocalConnection | 'none';
  resolve(failure?: Failure): void;
}

function toggle<T>(set: Set<T>, member: T, belongs: boolean): void {
  if (belongs) set.add(member);
  else if (set.size > 0) set.delete(member);
}

/** All of a server that lasts one test: its log, its connections' scripts, and who is waiting for them. */
export class ServerRun implements ServerPort<LocalConnection> {
  readonly log: Log;
  readonly clock: Clock;
  readonly clients: ClientObserver;
  readonly claims = new Claims();
  /** Those that have a client, in the order of the log. */
  readonly connections: LocalConnection[] = [];
  readonly random: () => number;
  /** The finished test whose leftover code connected during this one. */
  strayFrom?: string;
  /** The connection that a sweep's fault has struck. */
  struck?: LocalConnection;
  readonly #unfinished = new Set<LocalConnection>();
  readonly #unverified = new Set<LocalConnection>();
  /** Claimed connections whose script is still going: until they have run out, the next one may not be due. */
  readonly #going = new Set<LocalConnection>();
  readonly #joins = new Set<Join>();
  #obligations?: Map<Obligation, Deadline | undefined>;
  #awaitingTurn?: Map<number, LocalConnection>;
  #turn = 0;
  #overflowed = false;

  constructor(
    private readonly server: Server,
    private readonly layers: Layers,
    port: number,
    title: string | undefined,
  ) {
    this.log = new Log(port, title);
    ({ clock: this.clock, clients: this.clients } = server.file);
    this.random = seededRandom(server.file.runner.seed);
  }

  get host(): string | undefined {
    return this.server.blueprint.host;
  }

  get settings(): Settings {
    return this.layers.settings;
  }

  get stubs(): readonly Stub[] {
    return this.layers.stubs;
  }

  get scope(): Scope {
    return this.server.owner.innermost;
  }

  get upstream(): ServerPort['upstream'] {
    const { reception } = this.layers;
    return reception?.kind === 'forward' && !reception.recording ? reception : undefined;
  }

  get clocksRun(): boolean {
    return this.#joins.size > 0 || !this.scope.holdsClocks;
  }

  get finished(): boolean {
    return this.#unfinished.size === 0 && !this.#obligations?.size;
  }

  deadline(ms: number, expire: () => void): Deadline {
    return this.clock.deadline(ms, () => this.server.settle(), expire);
  }

  hints(record: ConnectionRecord, timeout?: number): (string | undefined)[] {
    const other = this.claims.unexpected.find(
      (connection) => connection.record !== record && connection.record!.received.length > 0,
    );
    return [
      other && `the client is talking on another connection, #${other.record!.id}, which nothing has claimed.`,
      stallHint(this.clock.longestStall, timeout),
    ];
  }

  claim(origin: Origin, options: ClaimOptions): LocalConnection {
    const connection = this.claims.claim(origin, options, () => new LocalConnection(this));
    connection.bytesOnly = options.recorded === 'bytes';
    this.progressed(connection);
    return connection;
  }

  oblige(obligation: Obligation): void {
    (this.#obligations ??= new Map()).set(obligation, undefined);
    this.#update();
  }

  discharge(obligation: Obligation): void {
    this.#obligations?.get(obligation)?.cancel();
    if (this.#obligations?.delete(obligation)) this.#update();
  }

  awaitTurn(turn: number, connection: LocalConnection): boolean {
    if (turn <= this.#turn || this.scope.struck) return true;
    (this.#awaitingTurn ??= new Map()).set(turn, connection);
    return false;
  }

  passTurn(): void {
    this.#turn++;
    this.#awaitingTurn?.get(this.#turn)?.run.wake();
    this.#awaitingTurn?.delete(this.#turn);
  }

  strike(connection: LocalConnection): void {
    this.struck = connection;
    this.scope.strike();
  }

  progressed(connection: LocalConnection): void {
    const { done, record, script } = connection;
    const wasGoing = this.#going.size > 0;
    toggle(this.#unfinished, connection, !done);
    toggle(this.#unverified, connection, !done && !connection.verified);
    toggle(
      this.#going,
      connection,
      !done && !!record && script.current?.kind !== 'awaitTurn' && this.claims.isClaimed(connection),
    );
    connection.tellWatchers();
    if (wasGoing !== this.#going.size > 0) this.#tellOtherServers();
    this.#update();
  }

  /** Starts the clocks that were held. */
  wakeAll(): void {
    for (const connection of this.settings.protocol ? this.connections : this.#unfinished)
      if (connection.record) connection.run.wake();
    this.#update();
  }

  fail(report: Report, origin: Origin | undefined, connection?: LocalConnection): void {
    const { scope } = this;
    if (!scope.struck) {
      const failure = { message: withOtherServers(render(report, this.log), this.server), site: origin?.site };
      // Once a test's own code is over, nobody is left to read a join.
      const joins = scope.closing && scope.test ? [] : [...this.#joins];
      const takers = joins.filter(({ takes }) => takes === 'all' || takes === connection);
      for (const join of takers) {
        this.#joins.delete(join);
        join.resolve(failure);
      }
      if (takers.length === 0) scope.fail(failure, origin?.scope);
      // A replay is one sequence: its later turns would never come.
      if (this.#turn > 0 || this.#awaitingTurn?.size) this.#abandonAll();
    }
    if (connection) this.progressed(connection);
  }

  overflow(origin: Origin | undefined, connection: LocalConnection): void {
    if (this.#overflowed) return this.progressed(connection);
    this.#overflowed = true;
    const { maxLogBytes } = this.settings;
    const limit =
      this.log.bytes > maxLogBytes ? `maxLogBytes (${maxLogBytes})` : `${mostMessages(maxLogBytes)} messages`;
    const cause = `The conversation has grown past ${limit}, the limit for one test`;
    const hint = 'if that much is meant, raise testEnvironmentOptions.tcp.maxLogBytes.';
    this.fail({ cause, hints: [hint] }, origin ?? this.claims.strictSince, connection);
  }

  /** Waits for all the steps so far, or for those of one connection. Gives the first failure, if there is one. */
  join(connection?: LocalConnection): Promise<Failure | undefined> {
    return this.#waitUntil(
      connection ? () => !this.#unfinished.has(connection) : () => this.finished,
      connection ?? 'all',
    );
  }

  /** Whether the last join has anything to wait for. With `trailing`, that includes waits and sends at the end. */
  isOpen(trailing: boolean): boolean {
    if (this.scope.struck) return false;
    return trailing ? !this.finished : this.#unverified.size > 0 || !!this.#obligations?.size;
  }

  runOut(trailing: boolean): Promise<unknown> {
    return this.#waitUntil(() => !this.isOpen(trailing), 'none');
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    for (const { run } of this.connections) run.conclude();
    const { strictSince, unexpected, made } = this.claims;
    const record = unexpected[0]?.record;
    this.claims.forgetUnclaimed();
    if (strictSince && record) {
      const cause = `The client opened an unexpected connection, #${record.id}: the test expects ${count(made, 'connection')}`;
      const hints = ['add an expectConnect() for it, or serve it with onConnection().'];
      this.fail({ cause, hints, mark: { line: `#${record.id} was not claimed` } }, strictSince);
    } else if (this.settings.delivery?.encrypted && this.#neverEncrypted()) {
      this.fail(
        { cause: 'delivery.encrypted had nothing to shape: the server has sent plain text, and no TLS' },
        undefined,
      );
    }
  }

  /** What to add to a failure that is not ours. */
  postmortem(): string | undefined {
    const candidates = [...this.#unverified, ...(this.settings.protocol ? this.connections : [])];
    let report = [...(this.#obligations?.keys() ?? [])][0]?.explain();
    for (const connection of candidates) {
      const wait = connection.record && !connection.retired ? connection.run.describeWait() : undefined;
      report = wait ?? report;
      if (wait) break;
    }
    const conversation = conversationLines(this.log, report?.mark);
    if (conversation.length === 0 && !this.claims.next) return undefined;
    const cause = report?.cause ?? (this.claims.next && 'The script was still waiting for a connection');
    const hints = report?.hints ?? this.log.records.slice(0, 1).map((record) => tlsHelloHint(record));
    const details = [
      ...(report?.details ?? []),
      ...hintLines([...hints, this.#strayHint(), stallHint(this.clock.longestStall)]),
    ];
    return paragraphs(cause ? [cause] : [], details, conversation);
  }

  retire(): void {
    const { going, waiting } = this.server.file;
    this.claims.retire();
    this.#going.clear();
    waiting.delete(this);
    if (going.has(this)) this.#tellOtherServers();
    for (const deadline of this.#obligations?.values() ?? []) deadline?.cancel();
    this.#obligations = undefined;
    for (const join of this.#joins) if (join.takes === 'none') join.resolve();
    this.#joins.clear();
  }

  #neverEncrypted(): boolean {
    const { records } = this.log;
    return (
      !this.settings.tls &&
      records.some(({ sent }) => sent.length > 0) &&
      !this.connections.some(({ run, tlsFailure }) => run.record.tls ?? tlsFailure ?? run.tlsFrom > 0)
    );
  }

  #abandonAll(): void {
    this.claims.retire();
    this.claims.strictSince = undefined;
    for (const connection of [...this.#unfinished]) {
      if (connection.record) connection.run.performer.abandon();
      this.progressed(connection);
    }
  }

  #waitUntil(isOver: () => boolean, takes: Join['takes']): Promise<Failure | undefined> {
    return new Promise((resolve) => {
      this.#joins.add({ isOver, takes, resolve });
      this.wakeAll();
    });
  }

  #tellOtherServers(): void {
    const { going, waiting } = this.server.file;
    toggle(going, this, this.#going.size > 0);
    for (const other of waiting) if (other !== this) other.#update();
  }

  /** Whether the client may be busy with an earlier script, here or on another server of the same test. */
  #isHeld({ serial }: Claim): boolean {
    if (this.#going.size > 0) return true;
    const { apart, closing } = this.scope;
    for (const other of this.server.file.going) {
      // The last join does not wait for another server's trailing waits.
      const counts = other.scope.apart === apart && (!closing || other.#unverified.size > 0);
      if (counts && other.claims.firstSerial < serial) return true;
    }
    return false;
  }

  #update(): void {
    const { next } = this.claims;
    toggle(this.server.file.waiting, this, next !== undefined);
    if (next && this.#isHeld(next)) this.claims.stopClock();
    else if (next && this.clocksRun) this.claims.startClock((claim) => this.#connectDeadline(claim));
    if (this.#joins.size === 0) return;
    for (const [obligation, deadline] of this.#obligations ?? []) {
      if (!deadline) this.#obligations!.set(obligation, this.#obligationDeadline(obligation));
    }
    for (const join of this.#joins) {
      if ((join.isOver() || this.scope.struck) && this.#joins.delete(join)) join.resolve();
    }
  }

  #obligationDeadline(obligation: Obligation): Deadline {
    const { timeout } = this.settings;
    return this.deadline(timeout, () => {
      this.fail(obligation.explain(timeout), obligation.origin);
      this.discharge(obligation);
    });
  }

  #connectDeadline({ connection, origin, timeout = this.settings.timeout, number }: Claim): Deadline {
    return this.deadline(timeout, () => {
      this.claims.close();
      connection.retire();
      const what =
        number === 1 ? 'a connection at expectConnect: nobody connected' : `connection ${number} at expectConnect`;
      const server = this.log.title ? ` to ${this.log.title}` : '';
      const hints = [this.#strayHint(), stallHint(this.clock.longestStall, timeout)];
      const mark = this.log.length > 0 ? { line: 'expectConnect' } : undefined;
      this.fail(
        { cause: `Timed out after ${timeout} ms waiting for ${what}${server}`, hints, mark },
        origin,
        connection,
      );
    });
  }

  #strayHint(): string | undefined {
    if (this.strayFrom === undefined || this.log.records.some((record) => record.openedHere)) return undefined;
    return `code left running by ${quote(this.strayFrom)} connected, and was ignored. To share a client, set connections: 'keep'.`;
  }
}
