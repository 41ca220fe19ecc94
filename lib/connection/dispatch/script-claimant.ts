import type { Claimant, Offer, Outcome } from './claimant';
import type { Ledger } from './ledger';

/** The script's next expectation. What it matches waits for it, if the script is not there yet. */
export class ScriptClaimant implements Claimant {
  constructor(private readonly ledger: Pick<Ledger, 'take'>) {}

  claim({ interest, stepAttempt, stepMayMatch, incoming, relay }: Offer): Outcome | undefined {
    const due = interest.turn === 'due';
    switch (stepAttempt.status) {
      case 'match':
        return due && !relay?.owesReply() ? this.ledger.take(stepAttempt, incoming) : 'waiting';
      case 'threw':
        return due ? stepAttempt : 'waiting';
      case 'incomplete':
        // While nothing speaks for a match, a stub for bytes may still take a heartbeat.
        return stepMayMatch && !stepAttempt.blind ? 'waiting' : undefined;
      default:
        return undefined;
    }
  }
}
