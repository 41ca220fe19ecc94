import type { Closing } from '../transport/server-socket';

/** Who has closed the server's side. `answer` is the close that follows the client's own. */
export type Closer = 'script' | 'stub' | 'routine' | 'sink' | 'fault' | 'stop' | 'answer';

/** `dropped`: the server has given up its socket. `left`: a client in this process has closed since. */
type InputState = 'open' | Closing | 'dropped' | 'left';
/** `promised`: a close has its slot in the outbox. `underway`: all that was before it has left the outbox. */
type OutputState = 'open' | 'promised' | 'underway' | Closing;

/**
 * Each direction of a connection, and who closed it. Both only ever move to the right.
 *
 *     input:   open → fin | reset | dropped → left
 *     output:  open → promised → underway → fin → reset
 */
export class CloseState {
  #input: InputState = 'open';
  #output: OutputState = 'open';
  #closer?: Closer;
  #decidedAt = Infinity;

  get input(): InputState {
    return this.#input;
  }

  get output(): OutputState {
    return this.#output;
  }

  get closer(): Closer | undefined {
    return this.#closer;
  }

  /** Whether the client can add nothing more. */
  get inputOver(): boolean {
    return this.#input !== 'open';
  }

  /** Whether the server has decided to close, and not merely followed the client. */
  get deliberate(): boolean {
    return this.#closer !== undefined && this.#closer !== 'answer';
  }

  /** The offset in the client's bytes that a deliberate close follows. It is Infinity while there is none. */
  get decidedAt(): number {
    return this.#decidedAt;
  }

  /** Whether a reply that is ready now comes too late. */
  get sealed(): boolean {
    return this.#output !== 'open' && this.#output !== 'promised';
  }

  /** Whether the server has sent FIN and let go, so that only the client's own socket can show its close. */
  get droppedAfterFin(): boolean {
    return this.#input === 'dropped' && this.#output === 'fin';
  }

  endInput(how: Exclude<InputState, 'open'>): void {
    this.#input = how;
  }

  /** `at` is the offset in the client's bytes that the close follows. */
  promise(by: Closer, at: number): void {
    if (by !== 'answer') this.#decidedAt = Math.min(this.#decidedAt, at);
    if (!this.deliberate) this.#closer = by;
    if (this.#output === 'open') this.#output = 'promised';
  }

  /** The next test's offsets start at 0. */
  carryOver(): void {
    if (this.deliberate) this.#decidedAt = 0;
  }

  seal(): void {
    if (!this.sealed) this.#output = 'underway';
  }

  /** Returns false if there is nothing left to close. */
  finish(how: Closing): boolean {
    const closedAlready = this.#output === 'reset' || this.#output === how;
    const socketIsGone = this.#input === 'dropped' || this.#input === 'left';
    if (closedAlready || socketIsGone) return false;
    this.#output = how;
    return true;
  }
}
