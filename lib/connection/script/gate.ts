/** What a `waitFor` step waits at. It is no promise, so that a script can look at it without waiting. */
export class Gate {
  #outcome?: { rejection?: string };
  #listener?: () => void;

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
