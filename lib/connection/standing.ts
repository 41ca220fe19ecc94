import type { Framing } from '../bytes/framing/framing';
import type { Scope } from '../scope/scope';
import type { Read, Stub } from './steps';

/** What has been declared on one connection and is not a step. Each thing lasts as long as the scope that declared it. */
export class Standing {
  hungBy?: Scope;
  pausedBy?: Scope;
  /** The last declared comes first. */
  stubs: Stub[] = [];
  /** Each waits until that many steps are over. */
  reads: { read: Read; after: number }[] = [];
  /** The handlers that are running, which decide when the server closes. */
  handlers: { scope: Scope }[] = [];
  framings: { framing: Framing; scope: Scope }[] = [];

  /** None while the server's own framing holds. */
  get framing(): Framing | undefined {
    return this.framings.at(-1)?.framing;
  }

  /** `heir` takes over the framings of a connection that outlives the test that opened it: its protocol goes on. */
  dropEnded(heir: Scope | undefined, stepsKept: number): void {
    const lives = ({ scope }: { scope: Scope }): boolean => !scope.ended;
    this.framings = this.framings.map(({ framing, scope }) => ({ framing, scope: heir ?? scope })).filter(lives);
    this.stubs = this.stubs.filter(({ origin }) => lives(origin));
    this.reads = this.reads.flatMap(({ read }) => (lives(read.origin) ? { read, after: stepsKept } : []));
    this.handlers = this.handlers.filter(lives);
    if (this.hungBy?.ended) this.hungBy = undefined;
    if (this.pausedBy?.ended) this.pausedBy = undefined;
  }
}
