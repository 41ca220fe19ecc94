import type { LocalConnection } from '../connection/connection';
import { ExpectedConnection } from '../connection/expected';
import type { Origin } from '../scope/scope';
import type { ClaimOptions } from './server';

/** One `expectConnect()`, or one connection of a recording. */
export interface Claim extends ClaimOptions {
  readonly expected: ExpectedConnection;
  readonly origin: Origin;
  /** Which claim of the test on this server it is, from 1. */
  readonly number: number;
}

function oldest<T>(items: Set<T>): T | undefined {
  return items.size > 0 ? items.values().next().value : undefined;
}

/** The claims that a test has made on one server, and which of them still wait for their client. */
export class Claims {
  readonly #plain = new Set<Claim>();
  /** Those with `sending`, which choose their connection by its first message. */
  readonly #choosy = new Set<Claim>();
  /** A recording's, which yield to the test's own. */
  readonly #recorded = new Set<Claim>();
  readonly #claimed = new Set<LocalConnection>();
  #made = 0;
  #anyChoosy = false;
  #firstSerial = Infinity;
  #last?: ExpectedConnection;

  /** The oldest claim that waits for its client. */
  get next(): Claim | undefined {
    const plain = oldest(this.#plain);
    const choosy = oldest(this.#choosy);
    if (plain && choosy) return plain.number < choosy.number ? plain : choosy;
    return plain ?? choosy ?? oldest(this.#recorded);
  }

  /** The oldest claim that takes any connection. */
  get nextPlain(): Claim | undefined {
    return oldest(this.#plain) ?? oldest(this.#recorded);
  }

  get choosy(): ReadonlySet<Claim> {
    return this.#choosy;
  }

  /** Whether the test has used `sending` on this server. */
  get anyChoosy(): boolean {
    return this.#anyChoosy;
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

  isClaimed(connection: LocalConnection): boolean {
    return this.#claimed.has(connection);
  }

  add(origin: Origin, options: ClaimOptions): Claim {
    this.#made++;
    const { serial, timeout, sending, recorded } = options;
    const claim = {
      serial,
      timeout,
      sending,
      recorded,
      expected: new ExpectedConnection(),
      origin,
      number: this.#made,
    };
    this.#firstSerial = Math.min(this.#firstSerial, claim.serial);
    this.#last = claim.expected;
    if (claim.sending) this.#anyChoosy = true;
    this.#listOf(claim).add(claim);
    return claim;
  }

  fulfil(claim: Claim, connection: LocalConnection): void {
    this.#listOf(claim).delete(claim);
    this.#claimed.add(connection);
    claim.expected.bind(connection);
  }

  callOff(claim: Claim): void {
    this.#listOf(claim).delete(claim);
    claim.expected.callOff();
  }

  callOffAll(): void {
    for (let claim = this.next; claim; claim = this.next) this.callOff(claim);
  }

  #listOf({ sending, recorded }: Claim): Set<Claim> {
    if (sending) return this.#choosy;
    return recorded ? this.#recorded : this.#plain;
  }
}
