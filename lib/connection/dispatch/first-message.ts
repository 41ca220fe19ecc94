import type { Claimant, Offer, Outcome } from './claimant';

/** Shows the server the first message outside the routine, by which `expectConnect({ sending })` knows its connection. */
export class FirstMessage implements Claimant {
  #shown = false;

  constructor(private readonly host: { firstMessage(): void }) {}

  claim({ incoming }: Offer): Outcome | undefined {
    if (this.#shown || !incoming || incoming.routine) return undefined;
    this.#shown = true;
    this.host.firstMessage();
    // The connection may have got a script, which has the first claim on this very message.
    return 'moved';
  }
}
