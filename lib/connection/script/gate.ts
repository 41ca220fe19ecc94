/** A point that another connection is to reach. */
export interface GateSource {
  readonly connection: object;
  readonly milestone: 'connection' | 'steps';
}

/** What a `waitFor` step waits at. It is no promise, so that a script can look at it without waiting. */
export class Gate {
  #outcome?: { rejection?: string };
  #listener?: () => void;

  /** A worker thread watches a `source` of its own by itself, and so opens the gate while the test's thread is blocked. */
  constructor(readonly source?: GateSource) {}

  /** None while it is shut. */
  get outcome(): { rejection?: string } | undefined {
    return this.#outcome;
  }

  /** Replaces the earlier listener. */
  onOpen(listener: () => void): void {
    this.#listener = listener;
  }

  open(rejection?: string): void {
    this.#outcome ??= { rejection };
    this.#listener?.();
  }
}
