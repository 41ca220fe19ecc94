import type { LocalConnection } from '../connection/local-connection';
import type { Origin } from '../scope/scope';
import type { Deadline } from '../support/clock';
import { Queue } from '../support/queue';
import type { ClaimOptions } from './server';

export interface Claim {
  readonly connection: LocalConnection;
  readonly origin: Origin;
  readonly timeout: number | undefined;
  /** Which `expectConnect()` of the test this is, from 1. */
  readonly number: number;
  /** Orders the claims of all servers. */
  readonly serial: number;
}

let claimsMade = 0;

/** Matches `expectConnect()` calls with connections, whichever comes first. */
export class Claims {
  /** The connection that steps on the server go to. */
  last?: LocalConnection;
  /** Set once a connection that nobody claims is a failure: the line that made it so. */
  strictSince?: Origin;
  made = 0;
  firstSerial = Infinity;
  readonly #own = new Queue<Claim>();
  readonly #recorded = new Queue<Claim>();
  readonly #unclaimed = new Queue<LocalConnection>();
  readonly #claimed = new Set<LocalConnection>();
  /** How many of the unclaimed ones came before `replay()`, and so are no surprise. */
  #excused = 0;
  #deadline?: Deadline;

  get next(): Claim | undefined {
    return this.#own.peek() ?? this.#recorded.peek();
  }

  get unexpected(): LocalConnection[] {
    return this.#unclaimed.toArray().slice(this.#excused);
  }

  isClaimed(connection: LocalConnection): boolean {
    return this.#claimed.has(connection);
  }

  /** A connection that is waiting, or else a new one that waits for its client. */
  claim(origin: Origin, { timeout, recorded }: ClaimOptions, make: () => LocalConnection): LocalConnection {
    this.strictSince = origin;
    this.firstSerial = Math.min(this.firstSerial, ++claimsMade);
    const waiting = recorded ? undefined : this.#unclaimed.shift();
    const connection = (this.last = waiting ?? make());
    const claim = { connection, origin, timeout, number: ++this.made, serial: claimsMade };
    this.#claimed.add(connection);
    if (waiting) this.#excused = Math.max(0, this.#excused - 1);
    else (recorded ? this.#recorded : this.#own).push(claim);
    return connection;
  }

  /** Takes the oldest open claim off the list. */
  close(): Claim | undefined {
    this.stopClock();
    return this.#own.shift() ?? this.#recorded.shift();
  }

  leaveUnclaimed(connection: LocalConnection): void {
    this.#unclaimed.push(connection);
  }

  excuseUnclaimed(): void {
    this.#excused = this.#unclaimed.size;
  }

  forgetUnclaimed(): void {
    if (this.#unclaimed.size > 0) this.#unclaimed.clear();
    this.#excused = 0;
  }

  startClock(makeDeadline: (claim: Claim) => Deadline): void {
    const claim = this.next;
    if (claim) this.#deadline ??= makeDeadline(claim);
  }

  stopClock(): void {
    this.#deadline?.cancel();
    this.#deadline = undefined;
  }

  retire(): void {
    for (let claim; (claim = this.close());) claim.connection.retire();
  }
}
