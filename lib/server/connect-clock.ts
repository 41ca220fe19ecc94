import type { Deadline } from '../support/clock';
import type { Claim } from './claims';

export interface ConnectClockHost {
  readonly clocksRun: boolean;
  readonly settings: { readonly timeout: number };
  deadline(ms: number, expire: () => void): Deadline;
}

/** The clock of the oldest claim that waits for its client. */
export class ConnectClock {
  #running?: { claim: Claim; deadline: Deadline };

  constructor(
    private readonly host: ConnectClockHost,
    private readonly expire: (claim: Claim, timeout: number) => void,
  ) {}

  /** `claim` is the one that is due now, if any. */
  update(claim: Claim | undefined): void {
    if (this.#running?.claim !== claim) {
      this.#running?.deadline.cancel();
      this.#running = undefined;
    }
    if (!claim || !this.host.clocksRun) return;
    const { timeout = this.host.settings.timeout } = claim;
    this.#running ??= { claim, deadline: this.host.deadline(timeout, () => this.expire(claim, timeout)) };
  }
}
