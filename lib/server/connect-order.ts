import type { Scope } from '../scope/scope';

/** A server on which a claimed connection's script is still going. */
export interface BusyServer {
  /** The serial of its first `expectConnect()` in this test. */
  readonly firstSerial: number;
  /** Whether its scripts can still fail the test, and are not only waiting and sending. */
  readonly checking: boolean;
  /** The concurrent test that it belongs to, if any. */
  readonly apart: Scope | undefined;
}

let claimsMade = 0;

/** Orders the `expectConnect()` calls of all servers. */
export function nextClaimSerial(): number {
  claimsMade++;
  return claimsMade;
}

/** The clock of an `expectConnect()` waits while the client may be busy with an earlier script on another server. */
export class ConnectOrder {
  readonly #busy = new Set<BusyServer>();
  readonly #listeners = new Set<() => void>();

  setBusy(server: BusyServer, busy: boolean): void {
    if (this.#busy.has(server) === busy) return;
    if (busy) this.#busy.add(server);
    else this.#busy.delete(server);
    for (const listener of this.#listeners) listener();
  }

  /** `listener` is called whenever a server becomes busy, or free. */
  setListening(listener: () => void, listening: boolean): void {
    if (listening) this.#listeners.add(listener);
    else if (this.#listeners.size > 0) this.#listeners.delete(listener);
  }

  /** Whether the claim with that serial must wait. */
  holds(serial: number, scope: Scope): boolean {
    for (const other of this.#busy) {
      // The last join does not wait for another server's trailing waits.
      const counts = other.apart === scope.apart && (!scope.closing || other.checking);
      if (counts && other.firstSerial < serial) return true;
    }
    return false;
  }
}
