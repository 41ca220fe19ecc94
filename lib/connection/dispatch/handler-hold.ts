import type { Deadline } from '../../support/clock';
import type { Declarations } from '../declarations';
import type { Loop, ServerView } from '../ports';

// Nothing tells whether a busy handler will ever read or answer again, so it cannot hold the others up for ever.
const SHORTEST_PATIENCE = 3000;
const PATIENCE_BEFORE_FIRST_READ = 500;
const PATIENCE_AT_LAST_JOIN = 500;
// Short enough for a client whose keep-alive is one second.
const PATIENCE_WITH_HEARTBEAT = 250;

/**
 * Makes the client's next message wait for a handler that is busy with something else. So the handler's replies keep
 * their place among the stubs', and it gets the same messages however they were cut.
 */
export class HandlerHold {
  /** Whether the last read has got its message, and its reader has not acted since. */
  #replying = false;
  #givenUp = false;
  #patience?: Deadline;
  #heartbeatPatience?: Deadline;
  #lastJoin?: { resolve(): void; deadline: Deadline };

  constructor(
    private readonly declarations: Pick<Declarations, 'hasHandler' | 'hasRead' | 'hasEverRead'>,
    private readonly server: Pick<ServerView, 'clock' | 'settings' | 'deadline'>,
    private readonly loop: Loop,
  ) {}

  /** Whether a handler is running, and is not waiting in a read. */
  get handlerIsBusy(): boolean {
    return this.declarations.hasHandler && !this.declarations.hasRead;
  }

  /** Whether the code that got the last message may be about to answer it. */
  get readerIsReplying(): boolean {
    return this.#replying && !this.#givenUp;
  }

  /** Whether anything has been made to wait for a handler that has not come back to it. */
  get isHolding(): boolean {
    return this.#patience !== undefined && this.declarations.hasHandler;
  }

  /** Whether a reply of somebody else's must wait. If so, the loop runs again when that is over. */
  holdsForReply(): boolean {
    if (!this.readerIsReplying) return false;
    if (this.declarations.hasHandler) this.#startPatience();
    return true;
  }

  /** Whether what nobody else wants must wait for a read. If so, the loop runs again when that is over. */
  holdsForRead(): boolean {
    if (this.#givenUp || !this.declarations.hasHandler) return false;
    this.#startPatience();
    return true;
  }

  /** A client gives up if its heartbeat has no answer, so what stands before one is not held for long. */
  heartbeatWaits(): void {
    if (this.isHolding) this.#heartbeatPatience ??= this.#giveUpAfter(PATIENCE_WITH_HEARTBEAT);
  }

  /** For the last join: a handler that is working on a message may be about to assert. Undefined if none is. */
  untilAnswered(): Promise<void> | undefined {
    if (!this.#isWorking()) return undefined;
    return new Promise((resolve) => {
      this.#lastJoin = { resolve, deadline: this.server.deadline(PATIENCE_AT_LAST_JOIN, resolve) };
    });
  }

  /** To be called when the loop has gone as far as it can. */
  checkAnswered(): void {
    if (!this.#lastJoin || this.#isWorking()) return;
    this.#lastJoin.deadline.cancel();
    this.#lastJoin.resolve();
    this.#lastJoin = undefined;
  }

  /** A read has got its message. Code other than a handler has one turn of the event loop to answer. */
  readDelivered(): void {
    this.#replying = true;
    if (this.declarations.hasHandler) return;
    this.server.clock.nextTurn(() => {
      this.#replying = false;
      this.loop.advance();
    });
  }

  /** The reader has declared a step that answers, or has returned. */
  readerHasActed(): void {
    this.#replying = false;
  }

  readDeclared(): void {
    this.#replying = false;
    this.#givenUp = false;
    this.#stopPatience();
  }

  /** Holds nothing up until the next read. */
  giveUp(): void {
    this.#givenUp = true;
    this.#stopPatience();
    this.checkAnswered();
  }

  #isWorking(): boolean {
    const { hasHandler, hasEverRead } = this.declarations;
    return hasHandler && hasEverRead && (this.readerIsReplying || this.isHolding);
  }

  #startPatience(): void {
    const { server, declarations } = this;
    const ms = declarations.hasEverRead
      ? Math.max(SHORTEST_PATIENCE, server.settings.timeout)
      : PATIENCE_BEFORE_FIRST_READ;
    this.#patience ??= this.#giveUpAfter(ms);
  }

  #giveUpAfter(ms: number): Deadline {
    return this.server.deadline(ms, () => {
      this.giveUp();
      this.loop.advance();
    });
  }

  #stopPatience(): void {
    this.#patience?.cancel();
    this.#patience = undefined;
    this.#heartbeatPatience?.cancel();
    this.#heartbeatPatience = undefined;
  }
}
