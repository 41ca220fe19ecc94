import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { messageOf } from '../support/text';
import { type Accept, Arrivals } from './arrivals';
import type { ClientObserver } from './client-observer';

export const HOST = '127.0.0.1';
const BACKLOG = 4096;
const ATTEMPTS_AT_A_FREE_PORT = 20;

function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

function cannotListen(port: number, error: unknown): Error {
  if (codeOf(error) !== 'EADDRINUSE') return new Error(`Cannot listen on port ${port}: ${messageOf(error)}`);
  return new Error(
    `Port ${port} is already in use. Another program may hold it, or another test file: Jest runs files in parallel ` +
      'workers, and only one can have a fixed port. Leave "port" out and read server.port, give each file a port of ' +
      'its own, or run Jest with --runInBand.',
  );
}

/** Listens on one port of both loopback addresses, so that `localhost` works however a client resolves it. */
export class Listener {
  port = 0;
  readonly arrivals: Arrivals;
  #servers: Server[] = [];
  #placeholder?: Socket;

  constructor(
    private readonly clients: ClientObserver,
    accept: Accept,
    private readonly onError: (error: Error) => void,
  ) {
    this.arrivals = new Arrivals(accept);
  }

  get listening(): boolean {
    return this.#servers.length > 0;
  }

  /** Port 0 takes a free one. */
  async listen(port: number): Promise<void> {
    for (let attempt = 1; !this.listening; attempt++) {
      try {
        await this.#bindBoth(port);
      } catch (error) {
        // A port that is free for IPv4 may be taken for IPv6.
        const worthAnother = port === 0 && codeOf(error) === 'EADDRINUSE' && attempt < ATTEMPTS_AT_A_FREE_PORT;
        if (!worthAnother) throw cannotListen(port, error);
      }
    }
    this.#placeholder?.destroy();
    this.clients.watch(this.port, this.arrivals);
  }

  /** Keeps one connection open, so that the kernel gives the port to nobody else while we do not listen. */
  async reservePort(): Promise<void> {
    const socket = (this.#placeholder = this.clients.probe(this.port, HOST));
    await new Promise((resolve) => socket.once('connect', resolve).on('error', resolve));
  }

  stop(): void {
    for (const server of this.#servers.splice(0)) server.close();
    this.arrivals.clear();
  }

  close(): void {
    this.stop();
    this.#placeholder?.destroy();
    this.clients.unwatch(this.port);
  }

  async #bindBoth(port: number): Promise<void> {
    const first = await this.#bind(HOST, port);
    this.port = (first.address() as AddressInfo).port;
    try {
      this.#servers = [first, await this.#bind('::1', this.port)];
    } catch (error) {
      if (codeOf(error) === 'EADDRINUSE') {
        first.close();
        throw error;
      }
      // This machine has no IPv6.
      this.#servers = [first];
    }
  }

  #bind(host: string, port: number): Promise<Server> {
    const server = createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) =>
      this.arrivals.accepted(socket),
    );
    return new Promise((resolve, reject) => {
      server.once('error', reject).listen({ host, port, backlog: BACKLOG, exclusive: true }, () => {
        resolve(server.off('error', reject).on('error', this.onError));
      });
    });
  }
}
