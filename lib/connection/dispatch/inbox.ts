import { type BytePattern, firstDifference, matchesWhole } from '../../bytes/byte-pattern';
import type { ByteStream } from '../../bytes/byte-stream';
import { ByteWindow } from '../../bytes/byte-window';
import { FrameDecoder } from '../../bytes/frame-decoder';
import type { Decoded, Framing } from '../../bytes/framing/framing';
import { lines } from '../../bytes/framing/lines';
import { matchPattern, type MessageKind, type Pattern, type PatternMatch } from '../../bytes/pattern';
import type { DefinedProtocol } from '../../bytes/protocol/definition';
import { isCatchAll, matchMessage } from '../../bytes/protocol/match';
import { messageOf } from '../../support/text';
import type { Incoming } from '../protocol/incoming';
import type { Unit, Wanted } from '../script/steps';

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

/** What a line must begin with, if that is known. */
function lineStartOf(pattern: Pattern): BytePattern | undefined {
  if (pattern.kind === 'literal') return pattern.bytes;
  return pattern.kind === 'regexp' ? pattern.start : undefined;
}

/** A protocol's message, read as a frame, a line or `count` bytes. */
function wholeMessage(unit: Unit, { from: at, to, request, bytes }: Incoming, count = bytes.length): Attempt {
  const size = to - at;
  if (unit === 'frame') return { status: 'match', unit, at, message: request.message, size };
  if (unit === 'bytes' && count === bytes.length) return { status: 'match', unit, at, message: bytes, size };
  const line = unit === 'line' ? lines.decode(bytes) : undefined;
  if (line?.size === bytes.length) return { status: 'match', unit, at, message: line.message, size };
  const what = unit === 'line' ? 'a line' : 'bytes';
  return { status: 'undecodable', reason: `under a protocol, a read of ${what} must take one whole message` };
}

/**
 * The client's bytes that are yet to be claimed. Steps match at `position`. While none is waiting, stubs run ahead of
 * it, over messages that nobody answered, and what they consume there is jumped over later.
 */
export class Inbox {
  #position = 0;
  #protocol?: DefinedProtocol;
  /** How far the stubs have run ahead. */
  #ahead = 0;
  /** The last stub that had been declared when bytes were last passed over. */
  #offeredUpTo = 0;
  #lastHeartbeatEnd = 0;
  #midLineAt?: number;
  /** From the start to the end of each range that a stub has consumed ahead of `position`. */
  readonly #holes = new Map<number, number>();
  readonly #messages = new Map<number, Incoming>();
  readonly #window: ByteWindow;
  readonly #decoders: Record<MessageKind, FrameDecoder>;
  #compared?: { pattern: BytePattern; at: number; bytes: number };
  /** So that a user's function runs once for each message. */
  #verdicts?: { at: number; framing: Framing; byPattern: Map<Pattern, PatternMatch> };

  constructor(stream: ByteStream, limit: number) {
    this.#window = new ByteWindow(stream);
    this.#decoders = { line: new FrameDecoder(this.#window, limit), frame: new FrameDecoder(this.#window, limit) };
  }

  get position(): number {
    return this.#position;
  }

  get end(): number {
    return this.#window.end;
  }

  /** Under a protocol, only its whole messages can be claimed. */
  get protocol(): DefinedProtocol | undefined {
    return this.#protocol;
  }

  /** Where stubs match while no step is waiting. */
  get stubPosition(): number {
    return this.#skipHoles(Math.max(this.#position, this.#ahead));
  }

  /** Whether a routine message is yet to be claimed whose answer need not keep its place among the replies. */
  get heartbeatWaits(): boolean {
    return this.#lastHeartbeatEnd > this.stubPosition;
  }

  /** Where the rest of a line stands whose start a read has taken as bytes. */
  get midLineAt(): number | undefined {
    return this.#midLineAt;
  }

  markMidLine(at: number): void {
    this.#midLineAt = at;
  }

  /** Starts again, empty. Under a protocol it holds what `addMessage` is given. Nothing must have been claimed. */
  useProtocol(protocol: DefinedProtocol | undefined): void {
    this.#protocol = protocol;
    this.extendTo(0);
  }

  extendTo(end: number): void {
    this.#window.end = end;
  }

  addMessage(incoming: Incoming, ordered: boolean): void {
    this.#messages.set(incoming.from, incoming);
    this.extendTo(incoming.to);
    const mayOvertake = !ordered && !incoming.request.goodbye;
    if (incoming.routine && mayOvertake) this.#lastHeartbeatEnd = incoming.to;
  }

  incomingAt(at: number): Incoming | undefined {
    return this.#messages.get(at);
  }

  /** The unclaimed bytes from `at` on. */
  view(at: number): Buffer {
    return this.#window.view(at, this.nextClaimed(at) ?? this.end);
  }

  /** Where the first bytes after `at` start that a stub has consumed. */
  nextClaimed(at: number): number | undefined {
    if (this.#holes.size === 0) return undefined;
    for (const hole of this.#holes.keys()) if (hole > at) return hole;
    return undefined;
  }

  consume(at: number, size: number): void {
    this.#messages.delete(at);
    if (at > this.#position) {
      this.#ahead = at + size;
      this.#holes.set(at, this.#ahead);
      return;
    }
    this.#position += size;
    for (let end = this.#holes.get(this.#position); end !== undefined; end = this.#holes.get(end)) {
      this.#holes.delete(this.#position);
      this.#position = end;
    }
    this.#window.release(this.#position);
  }

  passOver(at: number, size: number): void {
    this.#ahead = at + size;
  }

  /** The serial of the last stub that has seen what stands at `at`; 0 if none has. */
  offeredUpTo(at: number): number {
    return this.incomingAt(at)?.offeredUpTo ?? (at < this.#ahead ? this.#offeredUpTo : 0);
  }

  markOffered(serial: number): void {
    this.#offeredUpTo = serial;
  }

  /** Lets the stubs see again what they have passed over. */
  rewind(): void {
    this.#ahead = 0;
  }

  /** Consumes all that is there. */
  drain(): Buffer {
    const parts = [];
    while (this.#position < this.end) {
      const part = this.view(this.#position);
      parts.push(part);
      this.consume(this.#position, part.length);
    }
    return Buffer.concat(parts);
  }

  /** Whatever stands at `at`: a line, a frame, `count` bytes, or all the bytes that are there. */
  next(unit: Unit, at: number, framing: Framing, count?: number): Attempt {
    const incoming = this.incomingAt(at);
    if (incoming) return wholeMessage(unit, incoming, count);
    if (unit === 'bytes') return this.#nextBytes(at, count);
    try {
      const frame = this.#decoders[unit].at(at, unit === 'line' ? lines : framing);
      return frame ? { status: 'match', unit, at, message: frame.message, size: frame.size } : BLIND;
    } catch (error) {
      return { status: 'undecodable', reason: messageOf(error) };
    }
  }

  attempt(wanted: Wanted, at: number, framing: Framing): Attempt {
    const incoming = this.incomingAt(at);
    if (incoming) return this.#attemptMessage(wanted, incoming, framing);
    if (wanted.unit === 'bytes') return this.#attemptBytes(wanted.pattern, at);
    const frame = this.next(wanted.unit, at, framing);
    if (frame.status === 'match') return this.#tryPattern(wanted.pattern, frame, wanted.unit, framing);
    // A line that can no longer match must not keep a binary heartbeat from its stub.
    const start = frame.status === 'incomplete' && wanted.unit === 'line' ? lineStartOf(wanted.pattern) : undefined;
    if (!start) return frame;
    return firstDifference(start, this.#window.view(at)) === -1 ? PROMISING : MISMATCH;
  }

  #nextBytes(at: number, count: number | undefined): Attempt {
    const rest = this.view(at);
    const size = count ?? rest.length;
    if (size === 0 || size > rest.length) return BLIND;
    return { status: 'match', unit: 'bytes', at, message: rest.subarray(0, size), size };
  }

  #attemptMessage(wanted: Wanted, incoming: Incoming, framing: Framing): Attempt {
    if (incoming.request.message === undefined) return MISMATCH;
    if (wanted.unit === 'bytes') {
      return matchesWhole(wanted.pattern, incoming.bytes) ? wholeMessage('bytes', incoming) : MISMATCH;
    }
    if (incoming.routine && isCatchAll(wanted.pattern)) return MISMATCH;
    const frame = wholeMessage(wanted.unit, incoming);
    return frame.status === 'match' ? this.#tryPattern(wanted.pattern, frame, wanted.unit, framing) : MISMATCH;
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

  #tryPattern(pattern: Pattern, frame: Match, unit: MessageKind, framing: Framing): Attempt {
    try {
      const verdicts = isCatchAll(pattern) ? this.#verdictsOn(frame.at, framing) : undefined;
      const found = verdicts?.get(pattern) ?? this.#match(pattern, frame.message, unit);
      verdicts?.set(pattern, found);
      if (!found) return { status: 'mismatch', frame };
      if (found !== true) frame.groups = found;
      return frame;
    } catch (error) {
      return { status: 'threw', error };
    }
  }

  #match(pattern: Pattern, message: unknown, unit: MessageKind): PatternMatch {
    if (this.#protocol && unit === 'frame') return matchMessage(pattern, message, this.#protocol);
    return matchPattern(pattern, message, unit);
  }

  #verdictsOn(at: number, framing: Framing): Map<Pattern, PatternMatch> {
    if (this.#verdicts?.at !== at || this.#verdicts.framing !== framing) {
      this.#verdicts = { at, framing, byPattern: new Map() };
    }
    return this.#verdicts.byPattern;
  }

  #skipHoles(from: number): number {
    let at = from;
    for (let end = this.#holes.get(at); end !== undefined; end = this.#holes.get(at)) at = end;
    return at;
  }
}
