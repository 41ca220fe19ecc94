import { clearInterval, clearTimeout, now, setImmediate, setInterval, setTimeout } from './timers';

const TICK = 20;
const SHORTEST_STALL = 50;
// After a stall a deadline is put off by no more than this, to stay ahead of Jest's own timeout.
const LONGEST_GRACE = 1000;

export interface Deadline {
  cancel(): void;
}

class Countdown implements Deadline {
  cancelled = false;
  timer: NodeJS.Timeout | undefined;

  constructor(
    readonly due: number,
    public stalledBefore: number,
    readonly letIoIn: () => Promise<void>,
    readonly expire: () => void,
  ) {}

  cancel(): void {
    this.cancelled = true;
    if (this.timer) clearTimeout(this.timer);
  }
}

/**
 * All the time that a connection knows. It notices when the event loop is blocked, and keeps deadlines that such a
 * stall does not use up.
 */
export class Clock {
  readonly now = now;
  #lastTick = now();
  #stalled = 0;
  #longestStall = 0;
  /** Nearly all deadlines are cancelled within microseconds, so they get a timer only at the next tick. */
  #unarmed: Countdown[] = [];
  readonly #ticker = setInterval(() => this.#tick(), TICK).unref();

  /** The longest stall since `forgetStalls()`, in ms. */
  get longestStall(): number {
    this.#now();
    return this.#longestStall;
  }

  forgetStalls(): void {
    this.#now();
    this.#longestStall = 0;
  }

  /** Calls `expire` after `ms`, once `letIoIn` has finished and has not led to a `cancel()`. */
  deadline(ms: number, letIoIn: () => Promise<void>, expire: () => void): Deadline {
    const countdown = new Countdown(this.#now() + ms, this.#stalled, letIoIn, expire);
    if (this.#unarmed.at(-1)?.cancelled) this.#unarmed.pop();
    if (ms <= TICK) this.#arm(countdown, ms);
    // Until then the ticker keeps the process alive, as that timer would.
    else if (this.#unarmed.push(countdown) === 1) this.#ticker.ref();
    return countdown;
  }

  /** Calls `action` at the time `due`, and never before: a timer may fire a little early. */
  at(due: number, action: () => void): Deadline {
    const arm = (): NodeJS.Timeout =>
      setTimeout(() => (now() < due ? (timer = arm()) : action()), Math.max(0, Math.ceil(due - now())));
    let timer = arm();
    return { cancel: () => clearTimeout(timer) };
  }

  nextTurn(action: () => void): void {
    setImmediate(action);
  }

  stop(): void {
    clearInterval(this.#ticker);
    this.#unarmed = [];
  }

  #tick(): void {
    const time = this.#now();
    this.#ticker.unref();
    for (const countdown of this.#unarmed.splice(0)) {
      if (!countdown.cancelled) this.#arm(countdown, Math.max(0, Math.ceil(countdown.due - time)));
    }
  }

  #arm(countdown: Countdown, ms: number): void {
    countdown.timer = setTimeout(() => {
      this.#now();
      const lost = this.#stalled - countdown.stalledBefore;
      countdown.stalledBefore = this.#stalled;
      if (lost > 0) this.#arm(countdown, Math.min(lost, LONGEST_GRACE));
      else void countdown.letIoIn().then(() => countdown.cancelled || countdown.expire());
    }, ms);
  }

  /** Reads the time, and counts a long gap since the last reading as a stall. */
  #now(): number {
    const time = now();
    const gap = time - this.#lastTick;
    this.#lastTick = time;
    if (gap >= SHORTEST_STALL) {
      this.#stalled += gap;
      this.#longestStall = Math.max(this.#longestStall, gap);
    }
    return time;
  }
}
