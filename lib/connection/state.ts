import type { Declarations } from './declarations';
import type { Wire } from './wire';

/**
 * What can hold for a connection. Several may at once, and each has a lifetime of its own.
 *
 * - `closed`: the server has decided to close. It lasts as long as the socket.
 * - `tlsFailed`: the handshake has failed. It lasts as long as the socket.
 * - `hung`: after `hang()` or `thenHang()`. It lasts as long as the scope that declared it.
 * - `ignoring`: after `ignoreRest()` or `hang()`. It lasts until the next expectation is met, within one test.
 * - `failed`: this connection has failed the test, and what comes after follows from that. It lasts one test.
 */
type Condition = 'closed' | 'tlsFailed' | 'hung' | 'ignoring' | 'failed';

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
  /** Bytes that are not the protocol, or only the start of one of its messages. */
  brokenMessage: ['closed', 'ignoring'],
  /** Bytes that a stub's framing cannot decode. */
  badFrame: ['closed'],
  /** Bytes that nothing has consumed, after a script that expects some. */
  leftover: ['hung'],
  bytesBeforeDisconnect: ['ignoring'],
} satisfies Record<string, Condition[]>;

/** The one place that says whether the server may still speak on a connection, and what it still judges. */
export class ConnectionState {
  #ignoring = false;
  #failed = false;

  constructor(
    private readonly wire: Pick<Wire, 'close' | 'tlsFailure'>,
    private readonly declarations: Pick<Declarations, 'hung'>,
  ) {}

  may(activity: keyof typeof STOPPED_BY): boolean {
    return !this.#anyHolds(STOPPED_BY[activity]);
  }

  judges(mistake: keyof typeof EXCUSED_BY): boolean {
    return !this.#anyHolds(EXCUSED_BY[mistake]);
  }

  /** Whether the script itself has hung the connection, so that a send in it is a mistake. */
  get hungByScript(): boolean {
    return this.declarations.hung && this.#ignoring;
  }

  ignoreRest(): void {
    this.#ignoring = true;
  }

  stopIgnoring(): void {
    this.#ignoring = false;
  }

  markFailed(): void {
    this.#failed = true;
  }

  #anyHolds(conditions: Condition[]): boolean {
    for (const condition of conditions) if (this.#holds(condition)) return true;
    return false;
  }

  #holds(condition: Condition): boolean {
    switch (condition) {
      case 'closed':
        return this.wire.close.deliberate;
      case 'tlsFailed':
        return this.wire.tlsFailure !== undefined;
      case 'hung':
        return this.declarations.hung;
      case 'ignoring':
        return this.#ignoring;
      case 'failed':
        return this.#failed;
    }
  }
}
