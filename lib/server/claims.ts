import type { Origin } from '../scope/scope';
import type { Script } from '../connection/performer';
import type { Deadline } from '../support/clock';
import { Queue } from '../support/queue';

export interface Claim {
  readonly script: Script;
  readonly origin: Origin;
  readonly timeout: number | undefined;
  /** Which `expectConnect()` of the test this is, from 1. */
  readonly number: number;
}

/** Matches `expectConnect()` calls with connections, whichever comes first. */
export class Claims {
  /** The script that steps on the server go to. */
  last?: Script;
  /** Set once a connection that nobody claims is a failure: the line that made it so. */
  strictSince?: Origin;
  made = 0;
  readonly #open = new Queue<Claim>();
  readonly #unclaimed = new Queue<Script>();
  readonly #claimed = new Set<Script>();
  #deadline?: Deadline;

  get next(): Claim | undefined {
    return this.#open.peek();
  }

  get firstUnclaimed(): Script | undefined {
    return this.#unclaimed.peek();
  }

  isClaimed(script: Script): boolean {
    return this.#claimed.has(script);
  }

  /** The script of a connection that is waiting, or else a new one that waits for a connection. */
  claim(origin: Origin, timeout: number | undefined, makeScript: () => Script): Script {
    this.strictSince = origin;
    this.made++;
    const waiting = this.#unclaimed.shift();
    const script = (this.last = waiting ?? makeScript());
    this.#claimed.add(script);
    if (!waiting) this.#open.push({ script, origin, timeout, number: this.made });
    return script;
  }

  /** Takes the oldest open claim off the list. */
  close(): Claim | undefined {
    this.stopClock();
    return this.#open.shift();
  }

  leaveUnclaimed(script: Script): void {
    this.#unclaimed.push(script);
  }

  forgetUnclaimed(): void {
    this.#unclaimed.clear();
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
    for (let claim; (claim = this.close());) claim.script.retire();
  }
}
