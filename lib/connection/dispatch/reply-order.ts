import type { Clock } from '../../support/clock';
import type { Loop } from '../ports';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Claimant, Offer, Outcome } from './claimant';

/** Keeps a message from the later claimants while their reply would overtake one of the script's or a handler's. */
export class ReplyOrder implements Claimant {
  #readerIsReplying = false;
  #stubIsWaiting = false;
  #testIsOver = false;

  constructor(
    private readonly protocol: Pick<ConnectionProtocol, 'requests'>,
    private readonly clock: Clock,
    private readonly loop: Loop,
  ) {}

  /** Whether the code that has just got a message from a read may be about to answer it. */
  get readerIsReplying(): boolean {
    return this.#readerIsReplying;
  }

  /** Whether a message has been kept waiting behind a send of the script. */
  get stubIsWaiting(): boolean {
    return this.#stubIsWaiting;
  }

  claim({ interest, read, incoming }: Offer): Outcome | undefined {
    if (this.#readerIsReplying && !interest.step && !read) return 'waiting';
    if (!interest.holdsSend || this.#testIsOver) return undefined;
    // Under an ordered protocol each reply has its slot anyway, and the routine may be what the send is waiting for.
    if (incoming && (incoming.routine || this.protocol.requests?.session.ordered)) return undefined;
    this.#stubIsWaiting = true;
    return 'waiting';
  }

  /** A read has got its message. Its reader has one turn of the event loop to answer. */
  yieldToReader(): void {
    this.#readerIsReplying = true;
    this.clock.nextTurn(() => {
      this.#readerIsReplying = false;
      this.loop.advance();
    });
  }

  /** A step or a read has been declared. */
  readerHasActed(): void {
    this.#readerIsReplying = false;
  }

  stubsHaveCaughtUp(): void {
    this.#stubIsWaiting = false;
  }

  /** The test is over, so a send that is still held back keeps no stub from the client's last words. */
  stopHolding(): void {
    this.#testIsOver = true;
  }
}
