import type { LocalConnection } from '../connection/connection';

/** The connections of a recording take turns, so that they replay in the order in which they were recorded. */
export class RecordingTurns {
  #turn = 0;
  readonly #waiting = new Map<number, LocalConnection>();

  /** Whether a recording with several connections is being replayed. */
  get inUse(): boolean {
    return this.#turn > 0 || this.#waiting.size > 0;
  }

  /** Whether it is that turn now. If not, the connection is woken when it is. */
  await(turn: number, connection: LocalConnection): boolean {
    if (turn <= this.#turn) return true;
    this.#waiting.set(turn, connection);
    return false;
  }

  pass(): void {
    this.#turn++;
    this.#waiting.get(this.#turn)?.wake();
    this.#waiting.delete(this.#turn);
  }
}
