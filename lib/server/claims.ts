import type { LocalConnection } from '../connection/connection';
import { ExpectedConnection } from '../connection/expected';
import type { Origin } from '../scope/scope';
import { Queue } from '../support/queue';
import { nextClaimSerial } from './connect-order';
import type { ClaimOptions } from './server';

/** One `expectConnect()`, or one connection of a recording. */
export interface Claim extends ClaimOptions {
  readonly expected: ExpectedConnection;
  readonly origin: Origin;
  /** Which claim of the test on this server it is, from 1. */
  readonly number: number;
  /** Orders the claims of all servers. */
  readonly serial: number;
}

/** Matches `expectConnect()` calls with connections, whichever comes first. */
export class Claims {
  readonly #own = new Queue<Claim>();
  readonly #recorded = new Queue<Claim>();
  readonly #unclaimed = new Queue<LocalConnection>();
  readonly #claimed = new Set<LocalConnection>();
  /** How many of the unclaimed ones came before `replay()`, and so are no surprise. */
  #excused = 0;
  #made = 0;
  #firstSerial = Infinity;
  #last?: ExpectedConnection;
  #strictSince?: Origin;

  /** The oldest claim that waits for its client. */
  get next(): Claim | undefined {
    return this.#own.peek() ?? this.#recorded.peek();
  }

  /** The connection that steps on the server go to. */
  get last(): ExpectedConnection | undefined {
    return this.#last;
  }

  get made(): number {
    return this.#made;
  }

  get firstSerial(): number {
    return this.#firstSerial;
  }

  /** Set once a connection that nobody claims is a failure: the line that made it so. */
  get strictSince(): Origin | undefined {
    return this.#strictSince;
  }

  get unexpected(): LocalConnection[] {
    return this.#unclaimed.toArray().slice(this.#excused);
  }

  isClaimed(connection: LocalConnection): boolean {
    return this.#claimed.has(connection);
  }

  /** Takes a connection that is waiting, or else waits for one. */
  claim(origin: Origin, options: ClaimOptions): ExpectedConnection {
    const expected = new ExpectedConnection();
    this.#made++;
    const claim = { ...options, expected, origin, number: this.#made, serial: nextClaimSerial() };
    this.#firstSerial = Math.min(this.#firstSerial, claim.serial);
    this.#strictSince = origin;
    this.#last = expected;
    const waiting = options.recorded ? undefined : this.#unclaimed.shift();
    if (waiting) {
      this.#excused = Math.max(0, this.#excused - 1);
      this.fulfil(claim, waiting);
    } else (options.recorded ? this.#recorded : this.#own).push(claim);
    return expected;
  }

  /** Takes the oldest claim that waits off the list. */
  takeNext(): Claim | undefined {
    return this.#own.shift() ?? this.#recorded.shift();
  }

  fulfil(claim: Claim, connection: LocalConnection): void {
    this.#claimed.add(connection);
    claim.expected.bind(connection);
  }

  leaveUnclaimed(connection: LocalConnection): void {
    this.#unclaimed.push(connection);
  }

  /** From now on, a new connection that nobody claims is a failure. */
  refuseUnclaimed(origin: Origin): void {
    this.#strictSince = origin;
    this.excuseUnclaimed();
  }

  excuseUnclaimed(): void {
    this.#excused = this.#unclaimed.size;
  }

  forgetUnclaimed(): void {
    if (this.#unclaimed.size > 0) this.#unclaimed.clear();
    this.#excused = 0;
  }

  /** Waits for no client any more, and minds none that comes. */
  callOff(): void {
    this.#strictSince = undefined;
    for (let claim = this.takeNext(); claim; claim = this.takeNext()) claim.expected.callOff();
  }
}
