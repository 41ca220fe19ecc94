import { Log } from '../conversation/log';
import { stallHint, tlsHelloHint } from '../report/hints';
import { conversationLines, hintLines, paragraphs, render, type Report } from '../report/report';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Stage, Values } from '../connection/ports';
import { Script } from '../connection/performer';
import type { Stub } from '../connection/steps';
import type { Deadline } from '../support/clock';
import { seededRandom } from '../support/random';
import { count, quote } from '../support/text';
import { type Claim, Claims } from './claims';
import type { Host } from './test-file';
import type { Layers } from './layers';
import type { Settings } from '../connection/settings';

/** What a session needs of its server. */
export interface Premises {
  readonly host: Host;
  readonly owner: Scope;
  readonly layers: Layers;
  settle(): Promise<void>;
}

/** Something that must have happened by the next join, on whichever connection. */
export interface Obligation {
  readonly origin: Origin;
  /** `waited` is the timeout that has run out, if one has. */
  explain(waited?: number): Report;
}

interface Join {
  isOver(): boolean;
  /** Which failures it takes: all, one script's, or none. */
  takes: 'all' | Script | 'none';
  resolve(failure?: Failure): void;
}

function toggle<T>(set: Set<T>, member: T, belongs: boolean): void {
  if (belongs) set.add(member);
  else set.delete(member);
}

/** One test on one server: its log, its scripts, and who is waiting for them. */
export class Session implements Stage<Script> {
  readonly log: Log;
  readonly claims = new Claims();
  /** The scripts that have a connection, in the order of the log. */
  readonly scripts: Script[] = [];
  readonly random: () => number;
  closing = false;
  /** The finished test whose leftover code connected during this one. */
  strayFrom?: string;
  readonly #unfinished = new Set<Script>();
  readonly #unverified = new Set<Script>();
  /** Claimed scripts that are still going: until they have run out, the next connection may not be due. */
  readonly #going = new Set<Script>();
  readonly #obligations = new Map<Obligation, Deadline | undefined>();
  readonly #joins = new Set<Join>();
  readonly #awaitingTurn = new Map<number, Script>();
  #turn = 0;
  #overflowed = false;

  constructor(
    private readonly server: Premises,
    port: number,
    title: string | undefined,
  ) {
    this.log = new Log(port, title);
    this.random = seededRandom(server.host.runner.seed);
  }

  get settings(): Settings {
    return this.server.layers.settings;
  }

  get stubs(): readonly Stub[] {
    return this.server.layers.stubs;
  }

  get values(): Values {
    return this.server.host.runner.values;
  }

  get clocksRun(): boolean {
    return this.#joins.size > 0 || !this.server.owner.innermost.holdsClocks;
  }

  get finished(): boolean {
    return this.#unfinished.size === 0 && this.#obligations.size === 0;
  }

  deadline(ms: number, expire: () => void): Deadline {
    return this.server.host.clock.deadline(ms, () => this.server.settle(), expire);
  }

  stallHint(timeout?: number): string | undefined {
    return stallHint(this.server.host.clock.longestStall, timeout);
  }

  claim(origin: Origin, timeout: number | undefined): Script {
    const script = this.claims.claim(origin, timeout, () => new Script(this));
    this.progressed(script);
    return script;
  }

  oblige(obligation: Obligation): void {
    this.#obligations.set(obligation, undefined);
    this.#update();
  }

  discharge(obligation: Obligation): void {
    this.#obligations.get(obligation)?.cancel();
    if (this.#obligations.delete(obligation)) this.#update();
  }

  awaitTurn(turn: number, script: Script): boolean {
    if (turn > this.#turn) this.#awaitingTurn.set(turn, script);
    return turn <= this.#turn;
  }

  passTurn(): void {
    this.#awaitingTurn.get(++this.#turn)?.wake();
    this.#awaitingTurn.delete(this.#turn);
  }

  progressed(script: Script): void {
    const waitsForClient = !script.record && !script.retired;
    const done = !waitsForClient && script.done;
    toggle(this.#unfinished, script, !done);
    toggle(this.#unverified, script, waitsForClient || !script.verified);
    toggle(this.#going, script, !done && !waitsForClient && !script.awaitsTurn && this.claims.isClaimed(script));
    this.#update();
  }

  /** Starts the clocks that were held. */
  wakeAll(): void {
    for (const script of this.#unfinished) script.wake();
    this.#update();
  }

  fail(report: Report, origin: Origin | undefined, script?: Script): void {
    const failure = { message: render(report, this.log), site: origin?.site };
    const takers = [...this.#joins].filter(({ takes }) => takes === 'all' || takes === script);
    for (const join of takers) {
      this.#joins.delete(join);
      join.resolve(failure);
    }
    if (takers.length === 0) this.server.owner.innermost.fail(failure, origin?.scope);
    // A replay is one sequence: its later turns would never come.
    if (this.#turn > 0 || this.#awaitingTurn.size > 0) this.#abandonAll();
    if (script) this.progressed(script);
  }

  overflow(origin: Origin | undefined, script: Script): void {
    if (this.#overflowed) return this.progressed(script);
    this.#overflowed = true;
    const cause = `The conversation has grown past maxLogBytes (${this.settings.maxLogBytes}), the limit for one test`;
    const hint = 'if that much is meant, raise testEnvironmentOptions.tcp.maxLogBytes.';
    this.fail({ cause, hints: [hint] }, origin ?? this.claims.strictSince, script);
  }

  /** Waits for all the steps so far, or for those of one script. Gives the first failure, if there is one. */
  join(script?: Script): Promise<Failure | undefined> {
    const isOver = script ? () => !this.#unfinished.has(script) : () => this.finished;
    return this.#waitUntil(isOver, script ?? 'all');
  }

  /** Whether the last join has anything to wait for. With `trailing`, that includes waits and sends at the end. */
  isOpen(trailing: boolean): boolean {
    return trailing ? !this.finished : this.#unverified.size > 0 || this.#obligations.size > 0;
  }

  async runOut(trailing: boolean): Promise<void> {
    this.closing = true;
    await this.#waitUntil(() => !this.isOpen(trailing), 'none');
  }

  /** The checks that can only be made when the test is over. */
  conclude(): void {
    for (const script of this.scripts) script.conclude();
    const { strictSince, firstUnclaimed, made } = this.claims;
    const record = firstUnclaimed?.record;
    this.claims.forgetUnclaimed();
    if (!strictSince || !record) return;
    const report = {
      cause: `The client opened an unexpected connection, #${record.id}: the test expects ${count(made, 'connection')}`,
      hints: ['add an expectConnect() for it, or serve it with onConnection().'],
      mark: { line: `#${record.id} was not claimed` },
    };
    this.fail(report, strictSince);
  }

  /** What to add to a failure that is not ours. */
  postmortem(): string | undefined {
    const waits = [...this.#unverified].slice(0, 1).flatMap((script) => script.describeWait() ?? []);
    const [report] = [...waits, ...[...this.#obligations.keys()].map((obligation) => obligation.explain())];
    const conversation = conversationLines(this.log, report?.mark);
    if (conversation.length === 0 && !this.claims.next) return undefined;
    const cause = report?.cause ?? (this.claims.next && 'The script was still waiting for a connection');
    const hints = [...(report?.hints ?? this.log.records.slice(0, 1).map((record) => tlsHelloHint(record)))];
    const details = [...(report?.details ?? []), ...hintLines([...hints, this.#strayHint(), this.stallHint()])];
    return paragraphs(cause ? [cause] : [], details, conversation);
  }

  retire(): void {
    this.claims.retire();
    for (const deadline of this.#obligations.values()) deadline?.cancel();
    this.#obligations.clear();
    for (const join of this.#joins) if (join.takes === 'none') join.resolve();
    this.#joins.clear();
  }

  #abandonAll(): void {
    this.claims.retire();
    this.claims.strictSince = undefined;
    for (const script of [...this.#unfinished]) {
      script.abandon();
      this.progressed(script);
    }
  }

  #waitUntil(isOver: () => boolean, takes: Join['takes']): Promise<Failure | undefined> {
    return new Promise((resolve) => {
      this.#joins.add({ isOver, takes, resolve });
      this.wakeAll();
    });
  }

  #update(): void {
    if (this.#going.size > 0) this.claims.stopClock();
    else if (this.claims.next && this.clocksRun) this.claims.startClock((claim) => this.#connectDeadline(claim));
    if (this.#joins.size === 0) return;
    for (const [obligation, deadline] of this.#obligations) {
      if (!deadline) this.#obligations.set(obligation, this.#obligationDeadline(obligation));
    }
    for (const join of this.#joins) {
      if (join.isOver() && this.#joins.delete(join)) join.resolve();
    }
  }

  #obligationDeadline(obligation: Obligation): Deadline {
    const { timeout } = this.settings;
    return this.deadline(timeout, () => {
      this.fail(obligation.explain(timeout), obligation.origin);
      this.discharge(obligation);
    });
  }

  #connectDeadline({ script, origin, timeout = this.settings.timeout, number }: Claim): Deadline {
    return this.deadline(timeout, () => {
      this.claims.close();
      script.retire();
      const what =
        number === 1 ? 'a connection at expectConnect: nobody connected' : `connection ${number} at expectConnect`;
      const server = this.log.title ? ` to ${this.log.title}` : '';
      const hints = [this.#strayHint(), this.stallHint(timeout)];
      const mark = this.log.entries.length > 0 ? { line: 'expectConnect' } : undefined;
      this.fail({ cause: `Timed out after ${timeout} ms waiting for ${what}${server}`, hints, mark }, origin, script);
    });
  }

  #strayHint(): string | undefined {
    if (this.strayFrom === undefined || this.log.records.some((record) => record.openedHere)) return undefined;
    return `code left running by ${quote(this.strayFrom)} connected, and was ignored. To share a client, set connections: 'keep'.`;
  }
}
