import { type BytePattern, firstDifference, matchesWhole } from '../bytes/byte-pattern';
import type { ByteStream } from '../bytes/byte-stream';
import { ByteWindow } from '../bytes/byte-window';
import { FrameDecoder } from '../bytes/frame-decoder';
import type { Decoded, Framing } from '../bytes/framing/framing';
import { lines } from '../bytes/framing/lines';
import { matchPattern, type MessageKind, type Pattern, type PatternMatch } from '../bytes/pattern';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { isCatchAll, matchMessage } from '../bytes/protocol/match';
import { messageOf } from '../support/text';
import type { Incoming } from './open-requests';
import type { Unit, Wanted } from './steps';

export interface Match extends Decoded {
  status: 'match';
  unit: Unit;
  at: number;
  groups?: RegExpMatchArray;
}

export type Attempt =
  | Match
  /** `blind`: nothing in the bytes so far speaks for a match. */
  | { status: 'incomplete'; blind: boolean }
  /** With no `frame`, bytes or a line that have gone wrong before their end. */
  | { status: 'mismatch'; frame?: Decoded }
  | { status: 'undecodable'; reason: string }
  | { status: 'threw'; error: unknown };

const PROMISING: Attempt = { status: 'incomplete', blind: false };
const BLIND: Attempt = { status: 'incomplete', blind: true };
export const MISMATCH: Attempt = { status: 'mismatch' };

/**
 * The client's bytes that are yet to be claimed. Steps match at `position`. While none is waiting, stubs run ahead of
 * it, over messages that nobody answered, and what they consume there is jumped over later.
 */
export class Inbox {
  position = 0;
  /** The last stub that had been declared when a message was last passed over. */
  offeredUpTo = 0;
  /** Under a protocol, only its whole messages can be claimed. */
  protocol?: DefinedProtocol;
  #ahead = 0;
  #holes?: Map<number, number>;
  #messages?: Map<number, Incoming>;
  readonly #window: ByteWindow;
  #lines?: FrameDecoder;
  #frames?: FrameDecoder;
  #compared?: { pattern: BytePattern; at: number; bytes: number };
  /** So that a user's function runs once for each message. */
  #verdicts?: { at: number; framing: Framing; byPattern: Map<Pattern, PatternMatch> };

  constructor(
    stream: ByteStream,
    private readonly limit: number,
  ) {
    this.#window = new ByteWindow(stream);
  }

  get end(): number {
    return this.#window.end;
  }

  /** Where stubs match while no step is waiting. */
  get stubPosition(): number {
    return this.#skipHoles(Math.max(this.position, this.#ahead));
  }

  extendTo(end: number): void {
    this.#window.end = end;
  }

  addMessage(incoming: Incoming): void {
    (this.#messages ??= new Map()).set(incoming.from, incoming);
    this.extendTo(incoming.to);
  }

  incomingAt(at: number): Incoming | undefined {
    return this.#messages?.get(at);
  }

  /** The unclaimed bytes from `at` on. */
  view(at: number): Buffer {
    let end = this.end;
    for (const hole of this.#holes?.keys() ?? []) {
      if (hole <= at) continue;
      end = hole;
      break;
    }
    return this.#window.view(at, end);
  }

  consume(at: number, size: number): void {
    this.#messages?.delete(at);
    if (at > this.position) return void (this.#holes ??= new Map()).set(at, (this.#ahead = at + size));
    this.position += size;
    for (let next; (next = this.#holes?.get(this.position)) !== undefined; this.position = next) {
      this.#holes!.delete(this.position);
    }
    this.#window.release(this.position);
  }

  /** Whether the stubs have passed over what stands at `at`. */
  isPassed(at: number): boolean {
    return at < this.#ahead;
  }

  passOver(at: number, size: number): void {
    this.#ahead = at + size;
  }

  /** Lets the stubs see again what they have passed over. */
  rewind(): void {
    this.#ahead = 0;
  }

  /** Consumes all that is there. */
  drain(): Buffer {
    const parts = [];
    while (this.position < this.end) {
      parts.push(this.view(this.position));
      this.consume(this.position, parts.at(-1)!.length);
    }
    return Buffer.concat(parts);
  }

  /** Whatever stands at `at`: a line, a frame, `count` bytes, or all the bytes that are there. */
  next(unit: Unit, at: number, framing: Framing, count?: number): Attempt {
    const incoming = this.#messages?.get(at);
    if (incoming) return this.#wholeMessage(unit, incoming, count);
    if (unit === 'bytes') {
      const rest = this.view(at);
      const size = count ?? rest.length;
      return size === 0 || size > rest.length
        ? BLIND
        : { status: 'match', unit, at, message: rest.subarray(0, size), size };
    }
    try {
      const frame =
        unit === 'line'
          ? (this.#lines ??= new FrameDecoder(this.#window, this.limit)).at(at, lines)
          : (this.#frames ??= new FrameDecoder(this.#window, this.limit)).at(at, framing);
      return frame ? { status: 'match', unit, at, message: frame.message, size: frame.size } : BLIND;
    } catch (error) {
      return { status: 'undecodable', reason: messageOf(error) };
    }
  }

  attempt(wanted: Wanted, at: number, framing: Framing): Attempt {
    const incoming = this.#messages?.get(at);
    if (
      incoming &&
      (incoming.request.message === undefined ||
        (incoming.routine && wanted.unit !== 'bytes' && isCatchAll(wanted.pattern)))
    ) {
      return MISMATCH;
    }
    if (wanted.unit === 'bytes') {
      if (!incoming) return this.#attemptBytes(wanted.pattern, at);
      return matchesWhole(wanted.pattern, incoming.bytes) ? this.#wholeMessage('bytes', incoming) : MISMATCH;
    }
    const { unit, pattern } = wanted;
    const frame = this.next(unit, at, framing);
    if (frame.status === 'incomplete' && unit === 'line') {
      // A line that can no longer match must not keep a binary heartbeat from its stub.
      const start = pattern.kind === 'literal' ? pattern.bytes : pattern.kind === 'regexp' ? pattern.start : undefined;
      if (start) return firstDifference(start, this.#window.view(at)) === -1 ? PROMISING : MISMATCH;
    }
    if (frame.status !== 'match') return incoming ? MISMATCH : frame;
    try {
      const found = this.#match(pattern, frame, unit, framing);
      if (!found) return { status: 'mismatch', frame };
      if (found !== true) frame.groups = found;
      return frame;
    } catch (error) {
      return { status: 'threw', error };
    }
  }

  #match(pattern: Pattern, { at, message }: Match, unit: MessageKind, framing: Framing): PatternMatch {
    const once = isCatchAll(pattern);
    if (once && (this.#verdicts?.at !== at || this.#verdicts.framing !== framing)) {
      this.#verdicts = { at, framing, byPattern: new Map() };
    }
    const found =
      (once ? this.#verdicts!.byPattern.get(pattern) : undefined) ??
      (this.protocol && unit === 'frame'
        ? matchMessage(pattern, message, this.protocol)
        : matchPattern(pattern, message, unit));
    if (once) this.#verdicts!.byPattern.set(pattern, found);
    return found;
  }

  #wholeMessage(unit: Unit, { from: at, to, request, bytes }: Incoming, count?: number): Attempt {
    const size = to - at;
    if (unit === 'frame') return { status: 'match', unit, at, message: request.message, size };
    const line = unit === 'line' ? lines.decode(bytes) : undefined;
    if (line?.size === bytes.length) return { status: 'match', unit, at, message: line.message, size };
    if (unit === 'bytes' && (count ?? bytes.length) === bytes.length)
      return { status: 'match', unit, at, message: bytes, size };
    return {
      status: 'undecodable',
      reason: `under a protocol, a read of ${unit === 'line' ? 'a line' : 'bytes'} must take one whole message`,
    };
  }

  #attemptBytes(pattern: BytePattern, at: number): Attempt {
    const size = pattern.bytes.length;
    const data = this.#window.view(at, Math.min(this.end, at + size));
    const resumeAt = this.#compared?.pattern === pattern && this.#compared.at === at ? this.#compared.bytes : 0;
    if (firstDifference(pattern, data, resumeAt) !== -1) return MISMATCH;
    if (data.length === size) return { status: 'match', unit: 'bytes', at, message: data, size };
    this.#compared = { pattern, at, bytes: data.length };
    return PROMISING;
  }

  #skipHoles(from: number): number {
    let at = from;
    for (let next; (next = this.#holes?.get(at)) !== undefined;) at = next;
    return at;
  }
}
