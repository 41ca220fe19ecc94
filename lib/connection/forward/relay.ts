import { type BytePattern, firstDifference } from '../../bytes/byte-pattern';
import type { Framing } from '../../bytes/framing/framing';
import type { Origin } from '../../scope/scope';
import type { Clock, Deadline } from '../../support/clock';
import type { Closing } from '../../transport/server-socket';
import type { Inbox } from '../dispatch/inbox';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Wanted } from '../script/steps';
import type { Sink } from './sink';

// With no protocol, nothing says when an upstream has answered, or whether it ever will. These stand in for that.
const SHORTEST_QUIET = 20;
const LONGEST_SILENCE = 1000;
// How long the possible start of a stub's bytes is held back, where it stands in the middle of other bytes.
const LONGEST_HOLD = 100;

const NO_TIMER: Deadline = { cancel: () => undefined };

function mayStartAt(pattern: BytePattern, bytes: Buffer, offset: number): boolean {
  const firstByteFits = pattern.bytes[0] === bytes[offset] || Boolean(pattern.wildcards?.[0]);
  return firstByteFits && firstDifference(pattern, bytes.subarray(offset)) === -1;
}

/** The way from a connection to its sink: how much to pass on, and whether the sink still owes a reply. */
export class Relay {
  #sink?: Sink;
  #over = false;
  #released = false;
  #opened = false;
  #used = false;
  #toldOfClose = false;
  #askedAt?: number;
  /** When the sink will count as having answered all that it was asked. */
  #caughtUpAt = Infinity;
  #latency = 0;
  #midLine = false;
  /** Where the last bytes that were passed on end, if that is no known boundary. */
  #midStream?: { at: number; until: number };
  #timer?: Deadline;

  constructor(
    readonly origin: Origin,
    private readonly clock: Clock,
    private readonly timeout: number,
    private readonly protocol: Pick<ConnectionProtocol, 'session'>,
    private readonly wake: () => void,
  ) {}

  /** Whether the sink has closed. */
  get over(): boolean {
    return this.#over;
  }

  /** Whether the connection has let go of it. */
  get released(): boolean {
    return this.#released;
  }

  /** Whether the sink has taken the connection. An upstream may never accept it. */
  get opened(): boolean {
    return this.#opened;
  }

  /** Whether any of the client's bytes have been passed on. */
  get used(): boolean {
    return this.#used;
  }

  /** Whether the next bytes are the rest of a line whose start has been passed on. */
  get midLine(): boolean {
    return this.#midLine;
  }

  connect(sink: Sink): void {
    this.#sink = sink;
  }

  /** Returns false if the sink wants no more for now. */
  pass(data: Buffer): boolean {
    const now = this.clock.now();
    this.#used = true;
    this.#askedAt ??= now;
    this.#caughtUpAt = now + Math.min(LONGEST_SILENCE, this.timeout / 2);
    return this.#sink?.write(data) ?? true;
  }

  /** There is room for more of the sink's output. */
  resume(): void {
    this.#sink?.resume();
  }

  sinkOpened(): void {
    this.#opened = true;
    // It may be about to greet, unless it has a request to answer anyway.
    if (this.#askedAt === undefined) this.sinkSpoke();
  }

  sinkSpoke(): void {
    const now = this.clock.now();
    if (this.#askedAt !== undefined) this.#latency = now - this.#askedAt;
    this.#askedAt = undefined;
    this.#caughtUpAt = now + Math.min(LONGEST_SILENCE, Math.max(SHORTEST_QUIET, 2 * this.#latency));
    if (this.#timer) this.wake();
  }

  sinkEnded(): void {
    this.#over = true;
  }

  /** Whether a reply of our own would overtake one of the sink's. If so, the connection is woken when that is over. */
  owesReply(): boolean {
    const { session } = this.protocol;
    if (session) return !this.#over && session.awaitsUpstream;
    if (!this.#over && this.#wakeAt(this.#caughtUpAt)) return true;
    this.#askedAt = undefined;
    return false;
  }

  /** Like `owesReply`, but never for long: an upstream may block on a request for ever. */
  mayStillReply(): boolean {
    return this.owesReply() && this.#wakeAt(this.#caughtUpAt);
  }

  /** Whether bytes that may yet become a match should still be held back. */
  mayHold(at: number): boolean {
    return this.#midStream?.at !== at || this.#wakeAt(this.#midStream.until);
  }

  /** How many bytes from `at` on are of no interest to those who want something. */
  measure(inbox: Pick<Inbox, 'view' | 'next'>, at: number, framing: Framing, wishes: Wanted[]): number {
    const rest = inbox.view(at);
    const unit = this.#midLine ? 'line' : wishes.find((wanted) => wanted.unit !== 'bytes')?.unit;
    if (unit) {
      const message = inbox.next(unit, at, framing);
      this.#midLine = unit === 'line' && message.status !== 'match';
      return message.status === 'match' ? message.size : rest.length;
    }
    if (wishes.length === 0) return rest.length;
    const patterns = wishes.flatMap((wanted) => (wanted.unit === 'bytes' ? wanted.pattern : []));
    let size = 1;
    while (size < rest.length && !patterns.some((pattern) => mayStartAt(pattern, rest, size))) size++;
    this.#midStream = size < rest.length ? { at: at + size, until: this.clock.now() + LONGEST_HOLD } : undefined;
    return size;
  }

  /** Returns whether that was news to the sink. */
  clientClosed(how: Closing): boolean {
    if (this.#toldOfClose) return false;
    this.#toldOfClose = true;
    this.#sink?.clientClosed(how);
    return true;
  }

  release(): void {
    this.#over = true;
    this.#released = true;
    this.#timer?.cancel();
    this.#sink?.release();
  }

  /** Returns whether `due` is still to come. */
  #wakeAt(due: number): boolean {
    this.#timer?.cancel();
    this.#timer = undefined;
    if (due <= this.clock.now()) return false;
    this.#timer = due === Infinity ? NO_TIMER : this.clock.at(due, this.wake);
    return true;
  }
}
