import type { Framing } from '../bytes/framing/framing';
import type { Scope } from '../scope/scope';

/** What steps have switched on for a connection. Each mode lasts as long as the scope that declared its step. */
export class Modes {
  hungBy?: Scope;
  pausedBy?: Scope;
  #framings: { framing: Framing; scope: Scope }[] = [];

  /** None while the server's own framing holds. */
  get framing(): Framing | undefined {
    return this.#framings.at(-1)?.framing;
  }

  useFraming(framing: Framing, scope: Scope): void {
    this.#framings.push({ framing, scope });
  }

  /** `heir` takes over the framings of a connection that outlives the test that opened it: its protocol goes on. */
  dropEnded(heir: Scope | undefined): void {
    this.#framings = this.#framings
      .map(({ framing, scope }) => ({ framing, scope: heir ?? scope }))
      .filter(({ scope }) => !scope.ended);
    if (this.hungBy?.ended) this.hungBy = undefined;
    if (this.pausedBy?.ended) this.pausedBy = undefined;
  }
}
