import { quote } from '../support/text';
import type { Link } from '../transport/server-socket';

/**
 * Connections that have outlived their scope. Closing one would make pg throw and other clients reconnect, in some
 * later test, so it is read and ignored until its client closes or the file ends.
 */
export class Parking {
  readonly #links = new Set<Link>();
  readonly #warnedOf = new Set<string>();

  constructor(private readonly warn: (message: string) => void) {}

  /** `scopeName` is for the warning. With `keepPaused`, a flood stays dammed up. */
  park(link: Link, scopeName: string, keepPaused = false): void {
    if (link.socket.destroyed) return;
    this.#links.add(link);
    link.socket.once('close', () => this.#links.delete(link));
    link.listener = { data: () => this.#spoke(scopeName), closed: () => link.release() };
    if (link.client) link.client.onDestroyed = () => link.destroy();
    if (link.client?.destroyed) link.destroy();
    else if (link.closed) link.release();
    else link.setReading(!keepPaused);
  }

  closeAll(): void {
    for (const link of this.#links) link.destroy();
    this.#links.clear();
  }

  #spoke(scopeName: string): void {
    if (this.#warnedOf.has(scopeName)) return;
    this.#warnedOf.add(scopeName);
    this.warn(
      `jest-environment-tcp: a connection left over from ${quote(scopeName)} has sent data, and gets no answer. ` +
        'Close the client when that test ends, or, to share it, connect it in beforeAll or ' +
        "set connections: 'keep'.",
    );
  }
}
