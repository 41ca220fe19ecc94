import type { Report } from '../report/report';
import type { Origin } from '../scope/scope';
import type { Deadline } from '../support/clock';

/** Something that must have happened by the next join, on whichever connection. */
export interface Obligation {
  readonly origin: Origin;
  /** `waited` is the timeout that has run out, if one has. */
  explain(waited?: number): Report;
}

/** The obligations that are still to be met, each with its clock once a join waits for it. */
export class Obligations {
  readonly #open = new Map<Obligation, Deadline | undefined>();

  get oldest(): Obligation | undefined {
    return this.#open.size > 0 ? this.#open.keys().next().value : undefined;
  }

  add(obligation: Obligation): void {
    this.#open.set(obligation, undefined);
  }

  remove(obligation: Obligation): void {
    this.#open.get(obligation)?.cancel();
    this.#open.delete(obligation);
  }

  startClocks(start: (obligation: Obligation) => Deadline): void {
    for (const [obligation, deadline] of this.#open) if (!deadline) this.#open.set(obligation, start(obligation));
  }

  clear(): void {
    for (const obligation of this.#open.keys()) this.remove(obligation);
  }
}
