import { matchMessage } from '../bytes/protocol/match';
import type { LocalConnection } from '../connection/connection';
import type { ExpectedConnection } from '../connection/expected';
import type { Report } from '../report/report';
import type { Origin, Scope } from '../scope/scope';
import { type Claim, Claims } from './claims';
import type { Reception } from './layers';
import type { ClaimOptions } from './server';
import { firstMessageOf, patternThrew } from './server-reports';

export interface AdmissionHost {
  readonly scope: Scope;
  readonly reception: Reception | undefined;
  readonly connections: readonly LocalConnection[];
  fail(report: Report, origin: Origin, source: ExpectedConnection): void;
}

/** A scope, and within a test, whether its `beforeEach` hooks or its body are running. */
interface Phase {
  readonly scope: Scope;
  readonly inSetUp: boolean;
}

/** Decides who gets each connection of one test: an `expectConnect()`, a handler, an upstream, or nobody. */
export class Admission {
  readonly claims = new Claims();
  readonly #unclaimed = new Set<LocalConnection>();
  /** Unclaimed ones that came before `replay()`, and so are no surprise. */
  #excused?: Set<LocalConnection>;
  /** Those that are nobody's until their first message shows whether a claim with `sending` wants them. */
  readonly #undecided = new Set<LocalConnection>();
  readonly #openedIn = new Map<LocalConnection, Phase>();
  /** When each was claimed, or given to a handler or an upstream. */
  readonly #assignedIn = new Map<LocalConnection, Phase>();
  #strictSince?: Origin;

  constructor(private readonly host: AdmissionHost) {}

  /** Set once a connection that nobody claims is a failure: the line that made it so. */
  get strictSince(): Origin | undefined {
    return this.#strictSince;
  }

  /** A pool opens connections that it never uses, so beside `sending` those that only do the routine are no surprise. */
  get unexpected(): LocalConnection[] {
    const isIdle = ({ record }: LocalConnection): boolean => this.claims.anyChoosy && !firstMessageOf(record);
    return [...this.#unclaimed].filter((connection) => !this.#excused?.has(connection) && !isIdle(connection));
  }

  /** The claim that a connection gets if it comes now. */
  get claimForNewcomer(): Claim | undefined {
    const { next } = this.claims;
    return next?.sending ? undefined : next;
  }

  /** Takes a connection that is waiting, or else waits for one. */
  claim(origin: Origin, options: ClaimOptions): ExpectedConnection {
    const claim = this.claims.add(origin, options);
    this.#strictSince = origin;
    const waiting = options.recorded ? undefined : this.#waitingFor(claim);
    if (waiting) {
      this.fulfil(claim, waiting);
      waiting.wake();
    }
    return claim.expected;
  }

  opened(connection: LocalConnection): void {
    this.#openedIn.set(connection, this.#phase());
  }

  /** Whether the hook or the test that is running has opened it. If not, it was open already when that began. */
  isFromThisPhase(connection: LocalConnection): boolean {
    return this.#isNow(this.#openedIn.get(connection));
  }

  /** Whether the hook or the test that is running has claimed or served it. */
  isAssigned(connection: LocalConnection): boolean {
    return this.#isNow(this.#assignedIn.get(connection));
  }

  fulfil(claim: Claim, connection: LocalConnection): void {
    this.#assign(connection);
    this.claims.fulfil(claim, connection);
  }

  /** For a new connection, once it is open and has its claim, if any. */
  receive(connection: LocalConnection, claim: Claim | undefined): void {
    const { reception } = this.host;
    if (claim) return this.#forwardIfOnlyClaimed(connection, claim);
    if (this.claims.choosy.size === 0) return this.#serveOrLeave(connection);
    // The routine must be the upstream's, and a script that comes later has the first claim anyway.
    if (reception?.kind === 'forward') this.serve(connection, reception);
    this.#undecided.add(connection);
  }

  serve(connection: LocalConnection, reception: Reception): void {
    this.#assign(connection);
    connection.restHandlers(reception.origin.scope);
    if (reception.kind === 'handler')
      return connection.runHandler(reception.origin, () => reception.handle(connection));
    if (reception.recording) {
      connection.record.add({ type: 'forwarded' });
      // A replay waits for the client's close, and the transcript of the run that records must be the same.
      connection.record.add({ type: 'close-awaited' });
    }
    if (!connection.status.forwarding.relay) connection.forwardTo(reception.upstream, reception.origin);
  }

  firstMessage(connection: LocalConnection): void {
    const { claims } = this;
    if (claims.choosy.size === 0 || claims.isClaimed(connection)) return;
    const claim = [...claims.choosy].find((candidate) => this.#wants(candidate, connection));
    if (claim) this.fulfil(claim, connection);
    else if (this.#undecided.has(connection)) this.#decide(connection);
    this.#decideRest();
  }

  callOff(claim: Claim): void {
    this.claims.callOff(claim);
    this.#decideRest();
  }

  /** Waits for no client any more, and minds none that comes. */
  callOffAll(): void {
    this.#strictSince = undefined;
    this.claims.callOffAll();
  }

  /** From now on, a new connection that nobody claims is a failure. */
  refuseUnclaimed(origin: Origin): void {
    this.#strictSince = origin;
    this.excuseUnclaimed();
  }

  excuseUnclaimed(): void {
    this.#excused = new Set(this.#unclaimed);
  }

  forgetUnclaimed(): void {
    if (this.#unclaimed.size > 0) this.#unclaimed.clear();
  }

  #waitingFor(claim: Claim): LocalConnection | undefined {
    if (!claim.sending) return this.#unclaimed.values().next().value;
    const isFree = (connection: LocalConnection): boolean => !connection.retired && !this.#assignedIn.has(connection);
    return this.host.connections.find((connection) => isFree(connection) && this.#wants(claim, connection));
  }

  #wants(claim: Claim, { record }: LocalConnection): boolean {
    const message = firstMessageOf(record);
    if (!claim.sending || !record.protocol || !message || !this.claims.choosy.has(claim)) return false;
    try {
      return matchMessage(claim.sending, message.value, record.protocol) !== false;
    } catch (error) {
      this.claims.callOff(claim);
      this.host.fail(patternThrew(error, record), claim.origin, claim.expected);
      return false;
    }
  }

  /** No claim with `sending` wants it. */
  #decide(connection: LocalConnection): void {
    const claim = this.claims.nextPlain;
    this.#undecided.delete(connection);
    if (claim) this.fulfil(claim, connection);
    else if (!this.#assignedIn.has(connection)) this.#serveOrLeave(connection);
    connection.wake();
  }

  #decideRest(): void {
    if (this.claims.choosy.size > 0) return;
    for (const connection of this.#undecided) this.#decide(connection);
  }

  #serveOrLeave(connection: LocalConnection): void {
    const { reception } = this.host;
    if (reception) this.serve(connection, reception);
    else this.#unclaimed.add(connection);
  }

  /** A claim with no step takes nothing from the upstream, not even its greeting. */
  #forwardIfOnlyClaimed(connection: LocalConnection, { recorded }: Claim): void {
    const { reception } = this.host;
    if (reception?.kind !== 'forward' || reception.recording || recorded) return;
    if (connection.stepsDeclared === 0) this.serve(connection, reception);
  }

  #assign(connection: LocalConnection): void {
    this.#assignedIn.set(connection, this.#phase());
    this.#unclaimed.delete(connection);
    this.#undecided.delete(connection);
  }

  #phase(): Phase {
    const { scope } = this.host;
    return { scope, inSetUp: scope.holdsClocks };
  }

  #isNow(phase: Phase | undefined): boolean {
    const { scope } = this.host;
    return phase?.scope === scope && phase.inSetUp === scope.holdsClocks;
  }
}
