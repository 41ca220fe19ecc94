const TICK = 20;
const SHORTEST_STALL = 50;
// After a stall a deadline is put off by no more than this, to stay ahead of Jest's own timeout.
const LONGEST_GRACE = 1000;

export interface Deadline {
  cancel(): void;
}

/** Notices when the event loop is blocked, and keeps deadlines that such a stall does not use up. */
export class Clock {
  #lastTick = performance.now();
  #stalled = 0;
  #longestStall = 0;
  readonly #ticker = setInterval(() => this.#tick(), TICK).unref();

  /** The longest stall since `forgetStalls()`, in ms. */
  get longestStall(): number {
    this.#tick();
    return this.#longestStall;
  }

  forgetStalls(): void {
    this.#tick();
    this.#longestStall = 0;
  }

  /** Calls `expire` after `ms`, once `letIoIn` has finished and has not led to a `cancel()`. */
  deadline(ms: number, letIoIn: () => Promise<void>, expire: () => void): Deadline {
    this.#tick();
    let stalledBefore = this.#stalled;
    let cancelled = false;
    const fire = (): void => {
      this.#tick();
      const lost = this.#stalled - stalledBefore;
      stalledBefore = this.#stalled;
      if (lost > 0) timer = setTimeout(fire, Math.min(lost, LONGEST_GRACE));
      else void letIoIn().then(() => cancelled || expire());
    };
    let timer = setTimeout(fire, ms);
    return {
      cancel: () => {
        cancelled = true;
        clearTimeout(timer);
      },
    };
  }

  stop(): void {
    clearInterval(this.#ticker);
  }

  #tick(): void {
    const now = performance.now();
    const gap = now - this.#lastTick;
    this.#lastTick = now;
    if (gap < SHORTEST_STALL) return;
    this.#stalled += gap;
    this.#longestStall = Math.max(this.#longestStall, gap);
  }
}
