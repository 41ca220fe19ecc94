import type { Scope } from '../scope/scope';

/** A server on which a claimed connection's script is still going. */
export interface BusyServer {
  /** The serial of its first `expectConnect()` in this test. */
  readonly firstSerial: number;
  /** Whether its scripts can still fail the test, and are not only waiting and sending. */
  readonly checking: boolean;
  /** The concurrent test that it belongs to, if any. */
  readonly apart: Scope | undefined;
  /** Set where it stands for a server on another thread. */
  readonly remote?: boolean;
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
    this.announce();
  }

  /** A busy server has changed. */
  announce(): void {
    for (const listener of this.#listeners) listener();
  }

  /** `listener` is called whenever a server becomes busy, or free. */
  setListening(listener: () => void, listening: boolean): void {
    if (listening) this.#listeners.add(listener);
    else if (this.#listeners.size > 0) this.#listeners.delete(listener);
  }

  /** Claims in `scope` whose serial is above this must wait. With `localOnly`, for this thread's servers alone. */
  holdsAfter(scope: Scope, localOnly = false): number {
    let serial = Infinity;
    for (const other of this.#busy) {
      if (other.apart !== scope.apart || (localOnly && other.remote)) continue;
      // The last join does not wait for another server's trailing waits.
      if (!scope.closing || other.checking) serial = Math.min(serial, other.firstSerial);
    }
    return serial;
  }
}
