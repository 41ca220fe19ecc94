import { firstDifference } from '../bytes/byte-pattern';
import type { Framing } from '../bytes/framing/framing';
import type { Origin } from '../scope/scope';
import type { Clock, Deadline } from '../support/clock';
import type { Closing } from '../transport/server-socket';
import type { Inbox } from './inbox';
import type { Sink } from './ports';
import type { Wanted } from './steps';

// With no protocol, nothing says when an upstream has answered, or whether it ever will. These stand in for that.
const SHORTEST_QUIET = 20;
const LONGEST_SILENCE = 1000;
// How long the possible start of a stub's bytes is held back, where it stands in the middle of other bytes.
const LONGEST_HOLD = 100;

/** The way from a connection to its sink: how much to pass on, and whether the sink still owes a reply. */
export class Relay {
  /** Set once the sink has closed. */
  over = false;
  #toldOfClose = false;
  #askedAt?: number;
  /** When the sink will count as having answered all that it was asked. */
  #caughtUpAt = Infinity;
  #latency = 0;
  #midLine = false;
  /** Where the last bytes that were passed on end, if that is no known boundary. */
  #midStream?: { at: number; until: number };
  #timer?: Deadline;
  sink!: Sink;

  constructor(
    readonly origin: Origin,
    private readonly clock: Clock,
    private readonly timeout: number,
    private readonly wake: () => void,
  ) {}

  /** Gives false if the sink wants no more for now. */
  pass(data: Buffer): boolean {
    const now = this.clock.now();
    this.#askedAt ??= now;
    this.#caughtUpAt = now + Math.min(LONGEST_SILENCE, this.timeout / 2);
    return this.sink.write(data);
  }

  /** The sink has opened, or has spoken. */
  heard(spoke: boolean): void {
    const now = this.clock.now();
    if (!spoke && this.#askedAt !== undefined) return;
    if (this.#askedAt !== undefined) this.#latency = now - this.#askedAt;
    this.#askedAt = undefined;
    this.#caughtUpAt = now + Math.min(LONGEST_SILENCE, Math.max(SHORTEST_QUIET, 2 * this.#latency));
    if (this.#timer) this.wake();
  }

  /** Whether a reply of our own would overtake one of the sink's. If so, the connection is woken when that is over. */
  get behind(): boolean {
    if (!this.over && this.#wakeAt(this.#caughtUpAt)) return true;
    this.#askedAt = undefined;
    return false;
  }

  /** Whether what stands at `at` is the rest of a line whose start has been passed on. */
  get midLine(): boolean {
    return this.#midLine;
  }

  /** Whether bytes that may yet become a match should still be held back. */
  mayHold(at: number): boolean {
    return this.#midStream?.at !== at || this.#wakeAt(this.#midStream.until);
  }

  /** How many bytes from `at` on are of no interest to those who want something. */
  measure(inbox: Inbox, at: number, framing: Framing, wishes: Wanted[]): number {
    const rest = inbox.view(at);
    const unit = this.#midLine ? 'line' : wishes.find((wanted) => wanted.unit !== 'bytes')?.unit;
    if (unit) {
      const message = inbox.next(unit, at, framing);
      this.#midLine = unit === 'line' && message.status !== 'match';
      return message.status === 'match' ? message.size : rest.length;
    }
    if (wishes.length === 0) return rest.length;
    const patterns = wishes.flatMap((wanted) => (wanted.unit === 'bytes' ? wanted.pattern : []));
    const mayStartAt = (offset: number): boolean =>
      patterns.some(
        (pattern) =>
          (pattern.bytes[0] === rest[offset] || pattern.wildcards?.[0]) &&
          firstDifference(pattern, rest.subarray(offset)) === -1,
      );
    let size = 1;
    while (size < rest.length && !mayStartAt(size)) size++;
    this.#midStream = size < rest.length ? { at: at + size, until: this.clock.now() + LONGEST_HOLD } : undefined;
    return size;
  }

  /** Gives whether that was news to the sink. */
  clientClosed(how: Closing): boolean {
    if (this.#toldOfClose) return false;
    this.#toldOfClose = true;
    this.sink.clientClosed(how);
    return true;
  }

  release(): void {
    this.over = true;
    this.#timer?.cancel();
    this.sink.release();
  }

  /** Gives whether `due` is still to come. */
  #wakeAt(due: number): boolean {
    this.#timer?.cancel();
    this.#timer = undefined;
    if (due <= this.clock.now()) return false;
    this.#timer = due === Infinity ? { cancel: () => undefined } : this.clock.at(due, this.wake);
    return true;
  }
}
