import { isText } from '../../conversation/notation';
import type { Deadline } from '../../support/clock';
import type { Loop, ServerView } from '../ports';
import type { Inbox } from './inbox';

// How long the client may be quiet: after bytes that start like a stub's, and after bytes that only lack a line end.
const QUIET_AFTER_A_START = 500;
const QUIET_WHEN_BLIND = 100;
const SAMPLE = 64;

/** Lets a stub wait for the rest of a message, but not for ever, since a read or an upstream could take the bytes now. */
export class PartialHold {
  #waiting?: { at: number; end: number; deadline: Deadline };
  /** The bytes before this offset have been waited on in vain. */
  #releasedUpTo = 0;

  constructor(
    private readonly inbox: Pick<Inbox, 'end' | 'view'>,
    private readonly server: Pick<ServerView, 'deadline'>,
    private readonly loop: Loop,
  ) {}

  /** Whether the bytes from `at` on must still wait. If so, the loop runs again when that is over. */
  holds(at: number, blind: boolean): boolean {
    const { end } = this.inbox;
    if (at < this.#releasedUpTo) return false;
    // Text that goes on coming may be a slow line. Binary data that does is a stream.
    const goesOn = this.#waiting?.at === at && (this.#waiting.end === end || (blind && !this.#isText(at)));
    if (goesOn) return true;
    this.stop();
    const deadline = this.server.deadline(blind ? QUIET_WHEN_BLIND : QUIET_AFTER_A_START, () => this.#release(at));
    this.#waiting = { at, end, deadline };
    return true;
  }

  stop(): void {
    this.#waiting?.deadline.cancel();
    this.#waiting = undefined;
  }

  /** The test is over, so no more is coming. */
  giveUp(): void {
    this.stop();
    this.#releasedUpTo = Infinity;
  }

  get isHolding(): boolean {
    return this.#waiting !== undefined;
  }

  #release(at: number): void {
    this.#waiting = undefined;
    this.#releasedUpTo = at + 1;
    this.loop.advance();
  }

  #isText(at: number): boolean {
    // As Latin-1, so that a character which is cut in two does not count as binary.
    return isText({ bytes: Buffer.from(this.inbox.view(at).toString('latin1', 0, SAMPLE)) });
  }
}
