import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Claimant, Offer, Outcome } from './claimant';
import type { HandlerHold } from './handler-hold';

/** Keeps a message from the later claimants while their reply would overtake one of the script's or a handler's. */
export class ReplyOrder implements Claimant {
  #stubIsWaiting = false;
  #testIsOver = false;

  constructor(
    private readonly protocol: Pick<ConnectionProtocol, 'requests'>,
    private readonly handlerHold: Pick<HandlerHold, 'holdsForReply'>,
  ) {}

  /** Whether a message has been kept waiting behind a send of the script. */
  get stubIsWaiting(): boolean {
    return this.#stubIsWaiting;
  }

  claim({ interest, read, incoming }: Offer): Outcome | undefined {
    if (!interest.step && !read && this.handlerHold.holdsForReply()) return 'waiting';
    if (!interest.holdsSend || this.#testIsOver) return undefined;
    // Under an ordered protocol each reply has its slot anyway, and the routine may be what the send is waiting for.
    if (incoming && (incoming.routine || this.protocol.requests?.session.ordered)) return undefined;
    this.#stubIsWaiting = true;
    return 'waiting';
  }

  stubsHaveCaughtUp(): void {
    this.#stubIsWaiting = false;
  }

  /** The test is over, so a send that is still held back keeps no stub from the client's last words. */
  stopHolding(): void {
    this.#testIsOver = true;
  }
}
