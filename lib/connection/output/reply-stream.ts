import { messageOf } from '../../support/text';

export interface StreamPort<Piece> {
  /** Runs `action` in the scope that declared the reply. */
  inScope<Result>(action: () => Result): Result;
  /** Whether anybody can still get the pieces. */
  isWanted(): boolean;
  /** Calls `resume` in a later turn, once there is room for more output. */
  whenThereIsRoom(resume: () => void): void;
  emit(piece: Piece): void;
  /** It is over, with the reason if it has failed. */
  ended(failure?: string): void;
}

/** The rest of a reply, piece by piece. It takes one piece a turn, so that a source without end starves nobody. */
export class ReplyStream<Piece> {
  #stopped = false;

  constructor(
    private readonly pieces: AsyncIterator<Piece>,
    private readonly port: StreamPort<Piece>,
  ) {}

  readonly pull = (): void => {
    if (this.#stopped) return;
    if (!this.port.isWanted()) return this.#giveUp();
    this.port.inScope(() => this.pieces.next()).then(this.#take, this.#fail);
  };

  /** Lets the source clean up. What it says from now on goes nowhere. */
  stop(): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.pieces.return?.().catch(() => undefined);
  }

  readonly #take = (result: IteratorResult<Piece>): void => {
    if (this.#stopped) return;
    if (result.done) return this.port.ended();
    if (!this.port.isWanted()) return this.#giveUp();
    this.port.emit(result.value);
    this.port.whenThereIsRoom(this.pull);
  };

  readonly #fail = (error: unknown): void => {
    if (this.#stopped) return;
    this.stop();
    this.port.ended(`the reply's stream threw: ${messageOf(error)}`);
  };

  #giveUp(): void {
    this.stop();
    this.port.ended();
  }
}
