import type { Framing } from '../../bytes/framing/framing';
import type { ConnectionRecord } from '../../conversation/log';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { Inbox, Match } from './inbox';

/** Takes claimed bytes out of the inbox, and notes in the log what became of them. */
export class Ledger {
  #lastMatch?: Match;
  #lastFrameEnd = 0;

  constructor(
    private readonly inbox: Inbox,
    private readonly record: ConnectionRecord,
    private readonly protocol: Pick<ConnectionProtocol, 'requests'>,
    private readonly currentFraming: () => Framing,
  ) {}

  /** What a step or a read took last. */
  get lastMatch(): Match | undefined {
    return this.#lastMatch;
  }

  /** For a step or a read, after which the test may answer. */
  take(match: Match, incoming: Incoming | undefined): Match {
    this.consume(match, !incoming);
    if (incoming) this.protocol.requests?.hold(incoming, 'taken');
    this.#lastMatch = match;
    return match;
  }

  /** With `takesTurn`, the bytes stand at this point of the transcript. */
  consume({ at, size, unit }: Pick<Match, 'at' | 'size' | 'unit'>, takesTurn: boolean): void {
    this.inbox.consume(at, size);
    if (unit === 'frame' && !this.inbox.protocol) this.#noteFrame(at, size);
    if (takesTurn) this.record.add({ type: 'consumed', from: at, to: at + size });
  }

  /** The bytes that are still unclaimed have this framing. */
  noteFraming(framing: Framing): void {
    this.inbox.markOffered(0);
    this.record.add({ type: 'framing', from: this.inbox.position, framing });
  }

  /** Tells the matchers where a frame starts, if they could not know: after bytes or lines that were no frame. */
  #noteFrame(at: number, size: number): void {
    const { record } = this;
    const knownUpTo = Math.max(this.#lastFrameEnd, record.framings.at(-1)?.from ?? 0, record.unansweredUpTo);
    if (at > knownUpTo) {
      record.add({ type: 'framing-planned' });
      record.add({ type: 'framing', from: at, framing: this.currentFraming() });
    }
    this.#lastFrameEnd = Math.max(this.#lastFrameEnd, at + size);
  }
}
