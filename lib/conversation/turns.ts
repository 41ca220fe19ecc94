import { Table } from '../support/table';
import type { DataType, Incident } from './events';

export type Range = [from: number, to: number];

/** What a transcript shows. `unsent` is a reply that came after the server had closed. */
export type Turn = { type: DataType; from: number; to: number } | { type: 'unsent'; data: Buffer } | Incident;

const [CONSUMED, SPOKE, OTHER, EMPTY] = [0, 1, 2, 3];

/** A connection in the order of causes, which timing and packet boundaries do not change. */
export class Turns {
  readonly #table = new Table();
  readonly #others: Turn[] = [];

  /** The number of the next turn. */
  get count(): number {
    return this.#table.rows;
  }

  consumed(from: number, to: number): void {
    const table = this.#table;
    const last = table.rows - 1;
    if (last >= 0 && table.get(last, 0) === CONSUMED && table.get(last, 2) === from) {
      table.set(last, CONSUMED, table.get(last, 1), to);
    } else table.push(CONSUMED, from, to);
  }

  reserve(): number {
    return this.#table.push(EMPTY, 0, 0);
  }

  spoke(turn: number | undefined, from: number, to: number): void {
    this.#table.set(turn ?? this.reserve(), SPOKE, from, to);
  }

  other(what: Turn, turn = this.reserve()): void {
    this.#table.set(turn, OTHER, this.#others.push(what) - 1, 0);
  }

  *[Symbol.iterator](): Generator<Turn> {
    const table = this.#table;
    for (let row = 0; row < table.rows; row++) {
      const kind = table.get(row, 0);
      if (kind === OTHER) yield this.#others[table.get(row, 1)]!;
      else if (kind !== EMPTY) {
        yield { type: kind === CONSUMED ? 'received' : 'sent', from: table.get(row, 1), to: table.get(row, 2) };
      }
    }
  }

  /** The parts of the client's first `length` bytes that nothing has consumed, in order. */
  unconsumed(length: number): Range[] {
    const consumed: Range[] = [];
    for (const turn of this) if (turn.type === 'received') consumed.push([turn.from, turn.to]);
    const gaps: Range[] = [];
    let position = 0;
    for (const [from, to] of [...consumed.sort((a, b) => a[0] - b[0]), [length, length] as Range]) {
      if (from > position) gaps.push([position, from]);
      position = Math.max(position, to);
    }
    return gaps;
  }
}
