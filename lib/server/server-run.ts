import type { LocalConnection } from '../connection/connection';
import type { StubRule } from '../connection/declarations';
import type { ExpectedConnection } from '../connection/expected';
import type { ServerPort } from '../connection/ports';
import type { Settings } from '../connection/settings';
import { type ConnectionRecord, Log } from '../conversation/log';
import { stallHint, tlsHelloHint } from '../report/hints';
import { conversationLines, hintLines, paragraphs, render, type Report } from '../report/report';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Clock, Deadline } from '../support/clock';
import { seededRandom } from '../support/random';
import { quote } from '../support/text';
import type { ClientObserver } from '../transport/client-observer';
import { Admission } from './admission';
import type { Claim, Claims } from './claims';
import { ConnectClock } from './connect-clock';
import type { BusyServer } from './connect-order';
import { Joins, joinsAreRead } from './joins';
import type { Layers, Reception } from './layers';
import { type Obligation, Obligations } from './obligations';
import { RecordingTurns } from './recording-turns';
import { type ClaimOptions, type Server, withOtherServers } from './server';
import * as reports from './server-reports';

/** A connection of a server on this thread, before or after its client has come. */
export type LocalHandle = ExpectedConnection | LocalConnection;

const MOST_STANDSTILLS = 3;

function toggle<T>(set: Set<T>, member: T, belongs: boolean): void {
  if (belongs) set.add(member);
  else if (set.size > 0) set.delete(member);
}

/** All of a server that lasts one test: its log, its connections' scripts, and who is waiting for them. */
export class ServerRun implements ServerPort<LocalConnection>, BusyServer {
  readonly log: Log;
  readonly clock: Clock;
  readonly clients: ClientObserver;
  readonly admission = new Admission(this);
  /** Those that have a client, in the order of the log. */
  readonly connections: LocalConnection[] = [];
  readonly random: () => number;
  readonly #unfinished = new Set<LocalConnection>();
  readonly #unverified = new Set<LocalConnection>();
  /** Claimed connections whose script is still going: until they have run out, the next one may not be due. */
  readonly #going = new Set<LocalConnection>();
  readonly #joins = new Joins();
  readonly #obligations = new Obligations();
  readonly #turns = new RecordingTurns();
  readonly #connectClock = new ConnectClock(this, (claim, timeout) => this.#nobodyConnected(claim, timeout));
  /** The finished test whose leftover code connected during this one. */
  #strayFrom?: string;
  #struck?: LocalConnection;
  #overflowed = false;
  /** On a worker thread: claims after this serial wait for a script on the test's thread. */
  #heldAfter = Infinity;
  #wasChecking = false;
  #onBusyChanged?: (busy: boolean) => void;

  constructor(
    private readonly server: Server,
    private readonly layers: Layers,
    port: number,
    title: string | undefined,
  ) {
    const { clock, clients, runner } = server.file;
    this.log = new Log(port, title);
    this.clock = clock;
    this.clients = clients;
    this.random = seededRandom(runner.seed);
  }

  get claims(): Claims {
    return this.admission.claims;
  }

  get reception(): Reception | undefined {
    return this.layers.reception;
  }

  get host(): string | undefined {
    return this.server.blueprint.host;
  }

  get settings(): Settings {
    return this.layers.settings;
  }

  get stubs(): readonly StubRule[] {
    return this.layers.stubs;
  }

  get scope(): Scope {
    return this.server.owner.innermost;
  }

  get upstream(): ServerPort<LocalConnection>['upstream'] {
    const { reception } = this.layers;
    return reception?.kind === 'forward' && !reception.recording ? reception : undefined;
  }

  get clocksRun(): boolean {
    return this.#joins.anyWaiting || !this.scope.holdsClocks;
  }

  get finished(): boolean {
    return this.#unfinished.size === 0 && !this.#awaitsClient;
  }

  /** The connection that a sweep's fault has struck. */
  get struck(): LocalConnection | undefined {
    return this.#struck;
  }

  get firstSerial(): number {
    return this.claims.firstSerial;
  }

  get checking(): boolean {
    return this.#unverified.size > 0 || this.claims.next !== undefined;
  }

  get apart(): Scope | undefined {
    return this.scope.apart;
  }

  get #awaitsClient(): boolean {
    return this.claims.next !== undefined || this.#obligations.oldest !== undefined;
  }

  deadline(ms: number, expire: () => void): Deadline {
    return this.clock.deadline(ms, () => this.server.settle(), expire);
  }

  warn(message: string): void {
    this.server.file.runner.warn(`jest-environment-tcp: ${this.log.secrets?.scrub(message) ?? message}`);
  }

  /** The ways in which this server is keeping its clients waiting, as hints. */
  standstills(): string[] {
    const hints = this.connections.flatMap((connection) => connection.standstills());
    return [...new Set(hints)].slice(0, MOST_STANDSTILLS);
  }

  hints(record: ConnectionRecord, timeout?: number): (string | undefined)[] {
    const other = this.admission.unexpected.find((one) => one.record !== record && one.record.received.length > 0);
    return [
      other && `the client is talking on another connection, #${other.record.id}, which nothing has claimed.`,
      stallHint(this.clock.longestStall, timeout),
    ];
  }

  claim(origin: Origin, options: ClaimOptions): ExpectedConnection {
    const expected = this.admission.claim(origin, options);
    this.#update();
    return expected;
  }

  firstMessage(connection: LocalConnection): void {
    this.admission.firstMessage(connection);
  }

  /** On a worker thread: makes the claims after `serial` wait for a script on the test's thread. */
  holdClaimsAfter(serial: number): void {
    this.#heldAfter = serial;
    this.#update();
  }

  /** On a worker thread: `listener` tells the test's thread when this server's scripts hold up claims there. */
  onBusyChanged(listener: (busy: boolean) => void): void {
    this.#onBusyChanged = listener;
  }

  oblige(obligation: Obligation): void {
    this.#obligations.add(obligation);
    this.#update();
  }

  discharge(obligation: Obligation): void {
    this.#obligations.remove(obligation);
    this.#update();
  }

  awaitTurn(turn: number, connection: LocalConnection): boolean {
    return this.scope.struck || this.#turns.await(turn, connection);
  }

  passTurn(): void {
    this.#turns.pass();
  }

  strike(connection: LocalConnection): void {
    this.#struck = connection;
    this.scope.strike();
  }

  /** Code that the scope with this name left running has connected, and is ignored. */
  noteStray(scopeName: string): void {
    this.#strayFrom = scopeName;
  }

  progressed(connection: LocalConnection): void {
    const { done } = connection;
    const wasBusy = this.#going.size > 0;
    toggle(this.#unfinished, connection, !done);
    toggle(this.#unverified, connection, !connection.verified);
    toggle(this.#going, connection, !done && !connection.awaitsTurn && this.claims.isClaimed(connection));
    this.#tellOtherServers(wasBusy);
    this.#update();
  }

  /** Starts the clocks that were held. */
  wakeAll(): void {
    for (const connection of this.settings.protocol ? this.connections : this.#unfinished) connection.wake();
    this.#update();
  }

  fail(report: Report, origin: Origin | undefined, source?: LocalHandle): void {
    const { scope } = this;
    if (scope.struck) return;
    const failure = { message: withOtherServers(render(report, this.log), this.server), site: origin?.site };
    const handles = source && 'handle' in source ? [source, source.handle] : [source];
    const delivered = joinsAreRead(scope) && this.#joins.deliver(failure, handles);
    if (!delivered) scope.fail(failure, origin?.scope);
    // A replay is one sequence: its later turns would never come.
    if (this.#turns.inUse) this.#abandonAll();
  }

  overflow(origin: Origin | undefined, connection: LocalConnection): void {
    if (this.#overflowed) return;
    this.#overflowed = true;
    this.fail(reports.logIsFull(this.log, this.settings.maxLogBytes), origin ?? this.admission.strictSince, connection);
  }

  /** Waits for all the steps so far, or for those of one connection. Resolves to the first failure, if there is one. */
  join(connection?: LocalHandle): Promise<Failure | undefined> {
    return this.#waitUntil(() => (connection ? connection.done : this.finished), connection ?? 'all');
  }

  /** Whether the last join has anything to wait for. With `trailing`, that includes waits and sends at the end. */
  isOpen(trailing: boolean): boolean {
    if (this.scope.struck) return false;
    return this.#unverified.size > 0 || this.#awaitsClient || (trailing && !this.finished);
  }

  runOut(trailing: boolean): Promise<unknown> {
    return this.#waitUntil(() => !this.isOpen(trailing), 'none');
  }

  /** The test is over, so what was held back is handed out. Returns a promise if a user's code has yet to finish. */
  windUp(): Promise<unknown> | undefined {
    if (this.scope.struck) return undefined;
    const running = this.connections.flatMap((connection) => connection.windUp() ?? []);
    return running.length > 0 ? Promise.all(running) : undefined;
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    for (const connection of this.connections) connection.conclude();
    const { made } = this.claims;
    const { strictSince } = this.admission;
    const [unexpected] = this.admission.unexpected;
    this.admission.forgetUnclaimed();
    if (strictSince && unexpected) this.fail(reports.unexpectedConnection(unexpected.record, made), strictSince);
    else if (this.settings.delivery?.encrypted && this.#neverEncrypted())
      this.fail(reports.nothingEncrypted(), undefined);
  }

  /** What to add to a failure that is not ours. */
  postmortem(): string | undefined {
    const report = this.#describeWait();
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
    const { connectOrder } = this.server.file;
    this.admission.callOffAll();
    this.#connectClock.update(undefined);
    this.#going.clear();
    connectOrder.setListening(this.#update, false);
    connectOrder.setBusy(this, false);
    this.#obligations.clear();
    this.#joins.abandon();
  }

  #describeWait(): Report | undefined {
    for (const connection of [...this.#unverified, ...this.connections]) {
      const wait = connection.describeWait();
      if (wait) return wait;
    }
    return this.#obligations.oldest?.explain();
  }

  #tellOtherServers(wasBusy: boolean): void {
    const { connectOrder } = this.server.file;
    const busy = this.#going.size > 0;
    const checking = busy && this.checking;
    if (busy === wasBusy && checking === this.#wasChecking) return;
    this.#wasChecking = checking;
    if (busy === wasBusy) connectOrder.announce();
    else connectOrder.setBusy(this, busy);
    this.#onBusyChanged?.(busy);
  }

  #neverEncrypted(): boolean {
    const spoke = this.log.records.some(({ sent }) => sent.length > 0);
    return spoke && !this.settings.tls && !this.connections.some(({ status }) => status.triedTls);
  }

  #abandonAll(): void {
    this.admission.callOffAll();
    for (const connection of [...this.#unfinished]) connection.abandonScript();
    this.#update();
  }

  #waitUntil(isOver: () => boolean, takes: 'all' | 'none' | LocalHandle): Promise<Failure | undefined> {
    const joined = this.#joins.wait(() => isOver() || this.scope.struck, takes);
    this.wakeAll();
    return joined;
  }

  readonly #update = (): void => {
    this.#updateConnectClock();
    if (!this.#joins.anyWaiting) return;
    this.#obligations.startClocks(this.#obligationDeadline);
    this.#joins.check();
  };

  #updateConnectClock(): void {
    const { connectOrder } = this.server.file;
    const claim = this.claims.next;
    connectOrder.setListening(this.#update, claim !== undefined);
    this.#connectClock.update(claim && !this.#mustWait(claim) ? claim : undefined);
  }

  /** Whether the client may be busy with an earlier script, here or on another server of the same test. */
  #mustWait({ serial }: Claim): boolean {
    if (this.#going.size > 0) return true;
    return serial > Math.min(this.#heldAfter, this.server.file.connectOrder.holdsAfter(this.scope));
  }

  #nobodyConnected(claim: Claim, timeout: number): void {
    this.admission.callOff(claim);
    const hints = [this.#strayHint(), stallHint(this.clock.longestStall, timeout)];
    this.fail(
      { ...reports.nobodyConnected(claim, timeout, this.log, this.settings.protocol), hints },
      claim.origin,
      claim.expected,
    );
    this.#update();
  }

  readonly #obligationDeadline = (obligation: Obligation): Deadline => {
    const { timeout } = this.settings;
    return this.deadline(timeout, () => {
      this.fail(obligation.explain(timeout), obligation.origin);
      this.discharge(obligation);
    });
  };

  #strayHint(): string | undefined {
    if (this.#strayFrom === undefined || this.log.records.some((record) => record.openedHere)) return undefined;
    return `code left running by ${quote(this.#strayFrom)} connected, and was ignored. To share a client, set connections: 'keep'.`;
  }
}
