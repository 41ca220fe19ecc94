import type { Declarations } from './declarations';
import type { Wire } from './wire';

/**
 * What can hold for a connection. Several may at once, and each has a lifetime of its own.
 *
 * - `closed`: the server has decided to close. It lasts as long as the socket.
 * - `tlsFailed`: the handshake has failed. It lasts as long as the socket.
 * - `hung`: after `hang()` or `thenHang()`. It lasts as long as the scope that declared it.
 * - `cut`: the client has sent as much as `closeAfterReceiving` allows. It lasts one test.
 * - `ignoring`: after `ignoreRest()` or `hang()`. It lasts until the next expectation is met, within one test.
 * - `failed`: this connection has failed the test, and what comes after follows from that. It lasts one test.
 *
 * Each holds from an offset in the client's bytes, and excuses only what ends after that offset.
 */
type Condition = 'closed' | 'tlsFailed' | 'hung' | 'cut' | 'ignoring' | 'failed';

/** What the server does, and the conditions under which it no longer does so. */
const STOPPED_BY = {
  /** Sends replies: a step's, a stub's, the routine's or an upstream's. */
  speak: ['closed', 'hung'],
  /** Offers messages to stubs, and passes over those that none matches. */
  useStubs: ['hung', 'tlsFailed'],
  /** Lets the routine accept a message that the test has taken and not answered, such as a mail. */
  acceptByDefault: ['hung'],
  /** Passes the client's bytes on to an upstream or a stream that has the connection. */
  forward: ['hung'],
  /** Hands what a script leaves to the server's upstream. */
  startForwarding: ['closed', 'hung', 'ignoring', 'tlsFailed'],
  /** Closes its own side once the client has closed. */
  answerClose: ['hung'],
} satisfies Record<string, Condition[]>;

/** What fails the test, and the conditions that excuse it. */
const EXCUSED_BY = {
  unansweredRequest: ['closed', 'hung', 'ignoring', 'failed'],
  /** Bytes that are not the protocol. */
  undecodable: ['closed', 'hung', 'cut', 'ignoring', 'failed'],
  /** The start of a protocol's message, at `expectDisconnect`. */
  unfinishedMessage: ['closed', 'cut', 'ignoring'],
  /** The same, when the test is over. */
  unfinishedAtEnd: ['closed', 'hung', 'cut', 'ignoring', 'failed'],
  /** Bytes that a stub's framing cannot decode. */
  badFrame: ['closed'],
  /** Bytes that nothing has consumed, after a script that expects some. */
  leftover: ['hung', 'cut'],
  bytesBeforeDisconnect: ['ignoring'],
} satisfies Record<string, Condition[]>;

const NEVER = Infinity;
/** The end of whatever the client has not sent yet, or not finished. */
const AFTER_ALL = Number.MAX_SAFE_INTEGER;

/** The one place that says whether the server may still speak on a connection, and what it still judges. */
export class ConnectionState {
  #cutFrom = NEVER;
  #ignoringFrom = NEVER;
  #failed = false;

  constructor(
    private readonly wire: Pick<Wire, 'close' | 'tlsFailure'>,
    private readonly declarations: Pick<Declarations, 'hang'>,
  ) {}

  /** Whether no further byte will be handed out. */
  get inputOver(): boolean {
    return this.wire.close.inputOver || this.cut;
  }

  get cut(): boolean {
    return this.#cutFrom !== NEVER;
  }

  /** The offset from which the client's bytes are handed to nobody. It is Infinity unless they have been cut. */
  get cutFrom(): number {
    return this.#cutFrom;
  }

  may(activity: keyof typeof STOPPED_BY): boolean {
    return !this.#anyHolds(STOPPED_BY[activity], AFTER_ALL);
  }

  /** `end` is the offset in the client's bytes at which the mistake is complete. */
  judges(mistake: keyof typeof EXCUSED_BY, end = AFTER_ALL): boolean {
    return !this.#anyHolds(EXCUSED_BY[mistake], end);
  }

  markCut(from: number): void {
    this.#cutFrom = from;
  }

  ignoreFrom(from: number): void {
    this.#ignoringFrom = Math.min(this.#ignoringFrom, from);
  }

  stopIgnoring(): void {
    this.#ignoringFrom = NEVER;
  }

  markFailed(): void {
    this.#failed = true;
  }

  #anyHolds(conditions: Condition[], end: number): boolean {
    for (const condition of conditions) if (this.#holdsFrom(condition) < end) return true;
    return false;
  }

  #holdsFrom(condition: Condition): number {
    switch (condition) {
      case 'closed':
        return this.wire.close.decidedAt;
      case 'tlsFailed':
        return this.wire.tlsFailure === undefined ? NEVER : 0;
      case 'hung':
        return this.declarations.hang?.from ?? NEVER;
      case 'cut':
        return this.#cutFrom;
      case 'ignoring':
        return this.#ignoringFrom;
      case 'failed':
        return this.#failed ? 0 : NEVER;
    }
  }
}
