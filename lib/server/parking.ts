import type { Participant, Scope } from '../scope/scope';
import { quote } from '../support/text';
import type { ClientSocket } from '../transport/client-socket';
import type { ServerSocket } from '../transport/server-socket';

/**
 * Connections that have outlived their scope. Closing one would make pg throw and other clients reconnect, in some
 * later test, so it is read and ignored until its client closes or the file ends.
 */
export class Parking implements Participant {
  readonly #sockets = new Set<ServerSocket>();
  readonly #warnedOf = new Set<string>();
  #leavingPools: Promise<void>[] = [];

  constructor(private readonly warn: (message: string) => void) {}

  /** `from` is the scope that it belonged to. With `keepPaused`, a flood stays dammed up. */
  park(socket: ServerSocket, from: Scope | undefined, keepPaused = false): void {
    const { client } = socket;
    socket.listener = { data: () => undefined, closed: () => socket.release() };
    if (client) this.dismiss(client, from);
    if (socket.socket.destroyed) return;
    if (client?.destroyed) return socket.destroy();
    this.#sockets.add(socket);
    socket.socket.once('close', () => this.#sockets.delete(socket));
    // What was only backed up was said within its test.
    const saidInTime = client?.written ?? (socket.reading ? 0 : Infinity);
    const name = from?.sealsClients ? undefined : from?.name;
    socket.listener.data = () => name !== undefined && (client?.written ?? 1) > saidInTime && this.#spoke(name);
    client?.onDestroyed.push(() => socket.destroy());
    if (socket.closed) socket.release();
    else socket.setReading(!keepPaused);
  }

  /** Closes a leftover client where keeping it would do harm: a pool would reuse it, or a sweep would pile them up. */
  dismiss(client: ClientSocket, from: Scope | undefined): void {
    const seals = from?.sealsClients && !client.closing;
    const leaving = client.idleInPool ? client.leavePool() : seals && client.silence();
    if (leaving) this.#leavingPools.push(leaving);
  }

  /** A pool that had not heard of a close would reconnect as code of the finished test. */
  beginRun(): Promise<void> | undefined {
    return this.#leavingPools.length > 0 ? Promise.all(this.#leavingPools.splice(0)).then(() => undefined) : undefined;
  }

  closeAll(): void {
    for (const socket of this.#sockets) socket.destroy();
    this.#sockets.clear();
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
