import type { Closing } from '../transport/server-socket';

/** Who has closed the server's side. `answer` is the close that follows the client's own. */
export type Closer = 'script' | 'stub' | 'routine' | 'sink' | 'fault' | 'stop' | 'answer';

/**
 * Each direction of a connection, and who closed it. Both only ever move to the right.
 *
 *     input:   open → fin | reset | dropped → left
 *     output:  open → promised → underway → fin → reset
 */
export class CloseState {
  /** `dropped`: the server has given up its socket. `left`: a client in this process has closed since. */
  input: 'open' | Closing | 'dropped' | 'left' = 'open';
  /** `promised`: a close has its place in the outbox. `underway`: all that was before it has left the outbox. */
  output: 'open' | 'promised' | 'underway' | Closing = 'open';
  closer?: Closer;

  /** Whether the client can add nothing more. */
  get inputOver(): boolean {
    return this.input !== 'open';
  }

  /** Whether the server has decided to close, and not merely followed the client. */
  get deliberate(): boolean {
    return this.closer !== undefined && this.closer !== 'answer';
  }

  /** Whether a reply that is ready now comes too late. */
  get sealed(): boolean {
    return this.output !== 'open' && this.output !== 'promised';
  }

  promise(by: Closer): void {
    if (!this.deliberate) this.closer = by;
    if (this.output === 'open') this.output = 'promised';
  }

  seal(): void {
    if (!this.sealed) this.output = 'underway';
  }

  /** Gives false if there is nothing left to close. */
  finish(how: Closing): boolean {
    if (this.output === 'reset' || this.output === how || this.input === 'dropped' || this.input === 'left')
      return false;
    this.output = how;
    return true;
  }
}
