const NO_CELLS = new Float64Array(0);
const FIRST_ROWS = 16;

/** From Node's pool while they are few: memory of its own costs a short test more than its rows do. */
function allocate(cells: number): Float64Array {
  const { buffer, byteOffset } = Buffer.allocUnsafe(cells * Float64Array.BYTES_PER_ELEMENT);
  return new Float64Array(buffer, byteOffset, cells);
}

/** Rows of three numbers in one flat array, which gives the garbage collector nothing to move. */
export class Table {
  rows = 0;
  #cells: Float64Array = NO_CELLS;

  /** Gives the new row's index. */
  push(first: number, second: number, third: number): number {
    if (this.rows * 3 === this.#cells.length) {
      const larger = allocate(3 * Math.max(FIRST_ROWS, Math.ceil(this.rows * 1.5)));
      larger.set(this.#cells);
      this.#cells = larger;
    }
    this.set(this.rows, first, second, third);
    return this.rows++;
  }

  set(row: number, first: number, second: number, third: number): void {
    const cells = this.#cells;
    cells[row * 3] = first;
    cells[row * 3 + 1] = second;
    cells[row * 3 + 2] = third;
  }

  get(row: number, column: 0 | 1 | 2): number {
    return this.#cells[row * 3 + column]!;
  }
}
