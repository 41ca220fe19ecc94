import type { Socket } from 'node:net';
import { Queue } from '../support/queue';
import { clearImmediate, setImmediate } from '../support/timers';
import type { ClientSocket } from './client-socket';

export type Accept = (socket: Socket, client: ClientSocket | undefined) => void;

interface Arrival {
  socket: Socket;
  key: number | undefined;
  overdue: boolean;
  wait: NodeJS.Immediate | undefined;
}

function endpointKey(address: string | undefined, port: number | undefined): number | undefined {
  if (!port || !address) return undefined;
  return address === '::1' ? -port : port;
}

/** Pairs the sockets that one server accepts with the clients in this process that opened them. */
export class Arrivals {
  readonly #connecting = new Set<ClientSocket>();
  readonly #unaccepted = new Map<number, ClientSocket>();
  readonly #awaited = new Set<ClientSocket>();
  readonly #held = new Queue<Arrival>();
  #serial = 0;

  /** The clients of a Unix socket have no address, so they are paired `byOrder`. */
  constructor(
    private readonly accept: Accept,
    private readonly byOrder: boolean,
  ) {}

  /** Whether a connection from this process is on its way. */
  get pending(): boolean {
    return this.#awaited.size > 0 || this.#held.size > 0;
  }

  clientConnecting(client: ClientSocket): void {
    this.#connecting.add(client);
  }

  clientExpected(client: ClientSocket): void {
    if (this.#connecting.has(client)) this.#awaited.add(client);
  }

  /** `reached` is false if the client went to another host with the same port. */
  clientConnected(client: ClientSocket, reached: boolean): void {
    if (this.#connecting.delete(client) && reached && this.#register(client)) this.#awaited.add(client);
    else this.#awaited.delete(client);
    this.#release();
  }

  /** With `mayHaveArrived`, the kernel may have connected it already. */
  clientDestroyed(client: ClientSocket, mayHaveArrived: boolean): void {
    if (!this.#connecting.delete(client)) return;
    this.#awaited.delete(client);
    if (mayHaveArrived) this.#register(client);
    this.#release();
  }

  accepted(socket: Socket): void {
    const key = this.byOrder ? undefined : endpointKey(socket.remoteAddress, socket.remotePort);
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

  /** Stops waiting for the clients that have not come in all the time that they could need. */
  giveUp(): void {
    this.#awaited.clear();
  }

  /** The server has stopped listening, and the kernel has dropped its queue. */
  clear(): void {
    for (const { socket } of this.#held.clear()) socket.destroy();
    this.#unaccepted.clear();
    this.#awaited.clear();
  }

  #register(client: ClientSocket): boolean {
    const key = this.byOrder ? ++this.#serial : endpointKey(client.socket.localAddress, client.socket.localPort);
    if (key !== undefined) this.#unaccepted.set(key, client);
    return key !== undefined;
  }

  /** A socket that was reset before it was accepted has no address. The queue is in order, so it is the first such. */
  #keyByOrder(): number {
    for (const [key, client] of this.#unaccepted) if (this.byOrder || client.destroyed) return key;
    return 0;
  }

  #release(): void {
    for (let arrival; (arrival = this.#held.peek());) {
      const key = arrival.key ?? this.#keyByOrder();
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
