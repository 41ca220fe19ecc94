/** What a `waitFor` step waits at. It is no promise, so that a script can look at it without waiting. */
export class Gate {
  /** Set once it is open. It holds the reason if that is a failure. */
  outcome?: { reason?: string };
  onOpen?: () => void;

  open(reason?: string): void {
    this.outcome ??= { reason };
    this.onOpen?.();
  }
}
