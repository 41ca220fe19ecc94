import { isThenable } from '../../support/realm';
import { ByteWindow } from '../byte-window';
import type { Bytes } from '../bytes';
import type { Input, Reading, Violation } from './definition';
import { DefinitionError, NotTheProtocol, RuleBroken } from './errors';
import { mostPieces } from './limits';

const [LF, CR] = [0x0a, 0x0d];
const LONGEST_LINE = 64 * 1024;

function checkGenerator(reading: unknown): void {
  if (Object.prototype.toString.call(reading) === '[object AsyncGenerator]' || isThenable(reading)) {
    if (isThenable(reading)) reading.then(undefined, () => undefined);
    throw new DefinitionError('read and readReply cannot be async. Write *read(input), and take bytes with yield*');
  }
  if (typeof (reading as Partial<Reading<unknown>> | undefined)?.next !== 'function') {
    throw new DefinitionError('read and readReply must be generators. Write *read(input), and take bytes with yield*');
  }
}

/** Runs a protocol's generator over a stream. It pauses where the bytes end, so no byte is read twice. */
export class StreamInput<Result> implements Input {
  offset = 0;
  /** Where the result that `next` gave last began, or the one that is being read. */
  start = 0;
  closed = false;
  readonly #window = new ByteWindow();
  #lastRead = 0;
  #piecesLeft = 0;
  #reading?: Reading<Result>;
  #blocked = false;

  constructor(
    private readonly read: (input: Input) => Reading<Result>,
    private readonly limit: number,
  ) {}

  get end(): number {
    return this.#window.end;
  }

  get unread(): Buffer {
    return this.#window.view(this.offset);
  }

  push(chunk: Buffer): void {
    this.#window.push(chunk);
  }

  /** The bytes of the last result, or those of the unfinished one. */
  get taken(): Buffer {
    return this.#window.view(this.start, this.#reading ? this.end : this.offset);
  }

  /** Whether part of a result has come. */
  get midway(): boolean {
    return this.#reading !== undefined && this.start < this.end;
  }

  /** Whether it is waiting in `until`, and so leaves what has come unread. */
  get blocked(): boolean {
    return this.#blocked;
  }

  /** The next whole result. Throws what the generator throws. */
  next(): Result | undefined {
    if (!this.#reading) {
      if (this.offset === this.end) return undefined;
      this.start = this.offset;
      this.#lastRead = this.offset;
      this.#window.release(this.offset);
      this.#piecesLeft = mostPieces(this.limit);
      this.#reading = this.read(this);
      if (this.start === 0) checkGenerator(this.#reading);
    }
    const { done, value } = this.#reading.next();
    if (!done && value !== undefined)
      throw new DefinitionError('it has yielded a value. Take bytes with yield*, not yield');
    if (!done) return undefined;
    this.#reading = undefined;
    if (this.offset === this.start) throw new DefinitionError('the protocol read a message of no bytes');
    if (typeof value !== 'object' || value === null)
      throw new DefinitionError(`read and readReply must return an object, not ${typeof value}`);
    return value;
  }

  /** Gives up the bytes that have not been made into a result, and gives them. */
  drain(): Buffer {
    const rest = this.#window.view(this.#reading ? this.start : this.offset);
    this.#reading = undefined;
    this.#blocked = false;
    this.offset = this.end;
    return rest;
  }

  *bytes(count: number): Reading<Buffer> {
    if (!Number.isInteger(count) || count < 0) this.fail(`a length of 0 or more, not ${count}`);
    if (count > this.limit) this.fail(`a length within maxLogBytes (${this.limit}), not ${count}`);
    this.#countPiece();
    while (this.end - this.offset < count) yield;
    this.#lastRead = this.offset;
    this.offset += count;
    return this.#window.view(this.#lastRead, this.offset);
  }

  *byte(): Reading<number> {
    while (this.offset === this.end) yield;
    this.#lastRead = this.offset;
    this.offset++;
    return this.#window.byteAt(this.#lastRead);
  }

  *peek(): Reading<number> {
    while (this.offset === this.end) yield;
    this.#lastRead = this.offset;
    return this.#window.byteAt(this.offset);
  }

  *line(longest = LONGEST_LINE): Reading<Buffer> {
    const from = this.offset;
    this.#lastRead = from;
    this.#countPiece();
    for (let scanned = from; ; yield) {
      const at = this.#window.indexOf(LF, scanned);
      if ((at === -1 ? this.end : at) - from > longest + 1) this.fail(`a line of at most ${longest} bytes`);
      scanned = this.end;
      if (at === -1) continue;
      this.offset = at + 1;
      return this.#window.view(from, at > from && this.#window.byteAt(at - 1) === CR ? at - 1 : at);
    }
  }

  *until(condition: () => boolean): Reading<void> {
    this.#blocked = true;
    while (!condition()) yield;
    this.#blocked = false;
  }

  *ended(): Reading<boolean> {
    while (this.offset === this.end && !this.closed) yield;
    return this.offset === this.end;
  }

  fail(wanted: string, offset = this.#lastRead, answer?: Bytes): never {
    throw new NotTheProtocol(offset, wanted, answer);
  }

  refuse(violation: Violation): never {
    throw new RuleBroken(violation);
  }

  #countPiece(): void {
    if (this.#piecesLeft-- > 0) return;
    this.fail(`a message of at most ${mostPieces(this.limit)} lines and fields. A larger maxLogBytes allows more`);
  }
}
