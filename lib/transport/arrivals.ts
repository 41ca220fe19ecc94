import type { Socket } from 'node:net';
import { Queue } from '../support/queue';
import type { LocalClient } from './client-socket';

export type Accept = (socket: Socket, client: LocalClient | undefined) => void;

interface Arrival {
  socket: Socket;
  key: number | undefined;
  overdue: boolean;
  wait: NodeJS.Immediate | undefined;
}

function endpointKey(address: string | undefined, port: number | undefined): number | undefined {
  if (!port || !address) return undefined;
  if (address === '::1') return -port;
  return address.endsWith('127.0.0.1') ? port : undefined;
}

/** Pairs the sockets that one port accepts with the clients in this process that opened them. */
export class Arrivals {
  readonly #connecting = new Set<LocalClient>();
  readonly #unaccepted = new Map<number, LocalClient>();
  readonly #awaited = new Set<LocalClient>();
  readonly #held = new Queue<Arrival>();

  constructor(private readonly accept: Accept) {}

  /** Whether a connection from this process is on its way. */
  get pending(): boolean {
    return this.#awaited.size > 0 || this.#held.size > 0;
  }

  clientConnecting(client: LocalClient, toLoopback: boolean): void {
    this.#connecting.add(client);
    if (toLoopback) this.#awaited.add(client);
  }

  /** Gives whether the client has reached loopback, and not another host with the same port. */
  clientConnected(client: LocalClient): boolean {
    const reached = this.#connecting.delete(client) && this.#register(client);
    if (reached) this.#awaited.add(client);
    else this.#awaited.delete(client);
    this.#release();
    return reached;
  }

  clientDestroyed(client: LocalClient): void {
    if (!this.#connecting.delete(client)) return;
    this.#awaited.delete(client);
    // The kernel may have connected it already.
    if (client.socket.connecting) this.#register(client);
    this.#release();
  }

  accepted(socket: Socket): void {
    const key = endpointKey(socket.remoteAddress, socket.remotePort);
    const arrival: Arrival = { socket, key, overdue: false, wait: undefined };
    this.#held.push(arrival);
    this.#release();
    if (this.#held.size === 0) return;
    // A client learns its port from its `connect` event, which comes in this poll or the next.
    arrival.wait = setImmediate(() => {
      arrival.wait = setImmediate(() => {
        arrival.overdue = true;
        this.#release();
      });
    });
  }

  /** The port has stopped listening, and the kernel has dropped its queue. */
  clear(): void {
    for (const { socket } of this.#held.clear()) socket.destroy();
    this.#unaccepted.clear();
    this.#awaited.clear();
  }

  #register(client: LocalClient): boolean {
    const key = endpointKey(client.socket.localAddress, client.socket.localPort);
    if (key !== undefined) this.#unaccepted.set(key, client);
    return key !== undefined;
  }

  #release(): void {
    for (let arrival; (arrival = this.#held.peek());) {
      // A socket that was reset before it was accepted has no address. The queue is in order, so it is the first such.
      const key = arrival.key ?? [...this.#unaccepted].find(([, client]) => client.destroyed)?.[0] ?? 0;
      const client = this.#unaccepted.get(key);
      if (!client && this.#connecting.size > 0 && !arrival.overdue) return;
      this.#held.shift();
      clearImmediate(arrival.wait);
      this.#unaccepted.delete(key);
      if (client) this.#awaited.delete(client);
      this.accept(arrival.socket, client);
    }
  }
}
