import type { Framing } from '../bytes/framing/framing';
import { messageOf } from '../support/text';
import type { Attempt, Cursor, Match } from './inbox';
import type { Stage, Wire } from './ports';
import { makeReply } from './reply';
import type { Stub } from './steps';

/** `busy`: an async reply is on its way. `waiting`: a stub may match once more bytes have come. */
export type Offer = 'answered' | 'busy' | 'waiting' | 'refused' | 'failed';

export interface ResponderOwner {
  readonly stage: Stage<never>;
  wake(): void;
  stubFailed(stub: Stub, at: number, problem: Attempt | { reason: string; size: number }): void;
}

/** Lets the server's stubs answer on one connection. Replies keep the order of their requests. */
export class Responder {
  busy = false;
  /** None once it has stopped. */
  #wire: Wire | undefined;

  constructor(
    private readonly owner: ResponderOwner,
    wire: Wire,
    private readonly cursor: Cursor,
  ) {
    this.#wire = wire;
  }

  get active(): boolean {
    return this.#wire?.hungUp === false && this.owner.stage.stubs.length > 0;
  }

  stop(): void {
    this.#wire = undefined;
  }

  /** Offers the bytes at `at` to each stub in turn. */
  offer(at: number, framing: Framing): Offer {
    if (!this.active || at === this.cursor.end) return 'refused';
    const { stubs, values } = this.owner.stage;
    for (const stub of stubs) {
      if (stub.timesLeft === 0) continue;
      const attempt = this.cursor.attempt(stub.request, at, framing, values.equals);
      if (attempt.status === 'match') return this.#answer(stub, at, attempt, framing);
      if (attempt.status === 'threw') return this.#fail(stub, at, attempt);
      // Once the client has closed, a partial match can never be completed.
      if (attempt.status === 'incomplete' && !this.#wire?.record.finished) return 'waiting';
    }
    return 'refused';
  }

  /** With no step waiting: answers the next message, or passes over it. Gives whether it got further. */
  serveNext(framing: Framing): boolean {
    const at = this.cursor.stubPosition;
    if (!this.active || at === this.cursor.end) return false;
    const offer = this.offer(at, framing);
    if (offer !== 'refused') return offer === 'answered';
    // Only a line or a frame has an end to pass over to.
    const stub = this.owner.stage.stubs.find(({ request }) => request.unit !== 'bytes');
    if (!stub || stub.request.unit === 'bytes') return false;
    const message = this.cursor.message(stub.request.unit, at, framing);
    if (message.status === 'undecodable') this.#fail(stub, at, message);
    if (message.status !== 'match') return false;
    this.cursor.leaveUnanswered(at, message.size);
    this.#wire?.record.add({ type: 'unanswered', from: at, to: at + message.size });
    return true;
  }

  #answer(stub: Stub, at: number, request: Match, framing: Framing): Offer {
    stub.timesLeft--;
    this.cursor.consume(at, request.size);
    this.#wire?.record.add({ type: 'consumed', from: at, to: at + request.size });
    if (!stub.reply) return 'answered';
    const { lineEnding } = this.owner.stage.settings;
    const encoding = { unit: request.unit, framing, lineEnding, pacing: stub.pacing };
    let reply;
    try {
      reply = makeReply(stub.reply, request, encoding, stub.origin.scope);
    } catch (error) {
      return this.#fail(stub, at, { reason: messageOf(error), size: request.size });
    }
    if (Buffer.isBuffer(reply)) {
      this.#send(stub, reply);
      return 'answered';
    }
    this.busy = true;
    void reply
      .then(
        (data) => this.#send(stub, data),
        (error) => this.#wire && this.#fail(stub, at, { reason: messageOf(error), size: request.size }),
      )
      .then(() => {
        this.busy = false;
        this.owner.wake();
      });
    return 'busy';
  }

  #send(stub: Stub, data: Buffer): void {
    this.#wire?.send({ data, mustBeRead: false, pacing: stub.pacing });
    if (stub.thenDisconnect) this.#wire?.hangUp('fin');
  }

  #fail(stub: Stub, at: number, problem: Parameters<ResponderOwner['stubFailed']>[2]): Offer {
    this.stop();
    this.owner.stubFailed(stub, at, problem);
    return 'failed';
  }
}
