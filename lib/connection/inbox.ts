import { type BytePattern, firstDifference } from '../bytes/byte-pattern';
import { ByteWindow } from '../bytes/byte-window';
import { FrameDecoder } from '../bytes/frame-decoder';
import type { Decoded, Framing } from '../bytes/framing/framing';
import { lines } from '../bytes/framing/lines';
import { type Equality, matchPattern, type MessageKind } from '../bytes/pattern';
import { messageOf } from '../support/text';
import type { Request, Unit } from './steps';

export interface Match extends Decoded {
  status: 'match';
  unit: Unit;
  groups?: RegExpMatchArray;
}

export type Attempt =
  | Match
  | { status: 'incomplete' }
  /** With no `frame`, a line that has gone wrong before its end. */
  | { status: 'mismatch'; frame?: Decoded }
  | { status: 'undecodable'; reason: string }
  | { status: 'threw'; error: unknown };

const INCOMPLETE: Attempt = { status: 'incomplete' };
const MISMATCH: Attempt = { status: 'mismatch' };

/**
 * A connection's read position. Steps match at `position`. While no step is waiting, stubs run ahead of it, over
 * messages that nobody answered, and what they consume there is jumped over later.
 */
export class Cursor {
  position = 0;
  #ahead = 0;
  readonly #answeredAhead = new Map<number, number>();
  readonly #window = new ByteWindow();
  readonly #decoders: Record<MessageKind, FrameDecoder>;
  #compared = { pattern: undefined as BytePattern | undefined, at: 0, bytes: 0 };

  constructor(limit: number) {
    this.#decoders = { line: new FrameDecoder(this.#window, limit), frame: new FrameDecoder(this.#window, limit) };
  }

  get end(): number {
    return this.#window.end;
  }

  /** Where stubs match while no step is waiting. */
  get stubPosition(): number {
    return Math.max(this.position, this.#ahead);
  }

  push(chunk: Buffer): void {
    this.#window.push(chunk);
  }

  view(at = this.position): Buffer {
    return this.#window.view(at);
  }

  consume(at: number, size: number): void {
    if (at > this.position) {
      this.#answeredAhead.set(at, (this.#ahead = at + size));
      return;
    }
    this.position += size;
    while (this.#answeredAhead.size > 0 && this.#answeredAhead.has(this.position)) {
      const next = this.#answeredAhead.get(this.position)!;
      this.#answeredAhead.delete(this.position);
      this.position = next;
    }
    this.#window.release(this.position);
  }

  leaveUnanswered(at: number, size: number): void {
    this.#ahead = at + size;
  }

  /** The line or frame at `at`, whatever it holds. */
  message(unit: MessageKind, at: number, framing: Framing): Attempt {
    try {
      const frame = this.#decoders[unit].at(at, unit === 'line' ? lines : framing);
      return frame ? { status: 'match', unit, message: frame.message, size: frame.size } : INCOMPLETE;
    } catch (error) {
      return { status: 'undecodable', reason: messageOf(error) };
    }
  }

  /** Whatever comes next: a line, a frame, `count` bytes, or all the bytes that are there. */
  next(unit: Unit, count: number | undefined, framing: Framing): Attempt {
    if (unit !== 'bytes') return this.message(unit, this.position, framing);
    const size = count ?? this.end - this.position;
    if (size === 0 || this.position + size > this.end) return INCOMPLETE;
    return { status: 'match', unit, message: this.view().subarray(0, size), size };
  }

  /** Consumes all that is there. */
  drain(): Buffer {
    const rest = this.view();
    this.consume(this.position, rest.length);
    return rest;
  }

  attempt(request: Request, at: number, framing: Framing, equals: Equality): Attempt {
    if (at === this.end) return INCOMPLETE;
    if (request.unit === 'bytes') return this.#attemptBytes(request.pattern, at);
    const { unit, pattern } = request;
    const frame = this.message(unit, at, framing);
    if (frame.status !== 'match') {
      // A line that can no longer match must not keep a binary heartbeat from its stub.
      const literal = unit === 'line' && pattern.kind === 'literal' ? pattern.bytes : undefined;
      return literal && firstDifference(literal, this.view(at)) !== -1 ? MISMATCH : frame;
    }
    try {
      const found = matchPattern(pattern, frame.message, unit, equals);
      if (!found) return { status: 'mismatch', frame };
      if (found !== true) frame.groups = found;
      return frame;
    } catch (error) {
      return { status: 'threw', error };
    }
  }

  #attemptBytes(pattern: BytePattern, at: number): Attempt {
    const data = this.view(at);
    const size = pattern.bytes.length;
    const resumeAt = this.#compared.pattern === pattern && this.#compared.at === at ? this.#compared.bytes : 0;
    if (firstDifference(pattern, data, resumeAt) !== -1) return MISMATCH;
    if (data.length >= size) {
      return { status: 'match', unit: 'bytes', message: data.length === size ? data : data.subarray(0, size), size };
    }
    this.#compared = { pattern, at, bytes: data.length };
    return INCOMPLETE;
  }
}
