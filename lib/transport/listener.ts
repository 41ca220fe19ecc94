import { type AddressInfo, createServer, type ListenOptions, type Server, type Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { messageOf, printable } from '../support/text';
import { BOTH_LOOPBACKS, codeOf } from './address';
import { type Accept, Arrivals } from './arrivals';
import type * as Blackholes from './blackhole';
import type { ClientObserver, Destination } from './client-observer';
import type { ClientSocket } from './client-socket';
import { listenNow } from './listen-now';
import { probe } from './probe';
import type * as SocketPath from './socket-path';

/** Where to listen. Port 0 takes a free one. */
export interface Place {
  port: number;
  host?: string;
  path?: string;
}

export interface ListenerEvents {
  accept: Accept;
  failed(error: Error): void;
  turnedAway(client: ClientSocket): void;
}

const HOW = { backlog: 4096, exclusive: true };
const ATTEMPTS_AT_A_FREE_PORT = 20;
const PATIENCE_FOR_AN_OCCUPANT = 200;

function cannotListen({ port, path }: Place, error: unknown): Error {
  const where = path === undefined ? `port ${port}` : printable(path);
  if (codeOf(error) !== 'EADDRINUSE' || path) return new Error(`Cannot listen on ${where}: ${messageOf(error)}`);
  return new Error(
    `Port ${port} is already in use. Another program may hold it, or another test file: files run in parallel ` +
      'workers, and only one can have a fixed port. Leave "port" out and read server.port, give each file a port of ' +
      'its own, or run one file at a time, as Jest does with --runInBand.',
  );
}

/** Listens on one port of loopback, or on a Unix socket. */
export class Listener implements Destination {
  port = 0;
  state: Destination['state'] = 'refusing';
  hosts: readonly string[] | undefined;
  readonly arrivals: Arrivals;
  #servers: Server[] = [];
  #placeholder?: Socket;
  #blackhole?: Blackholes.Blackhole;
  #watched = false;

  constructor(
    private readonly clients: ClientObserver,
    private readonly place: Place,
    private readonly events: ListenerEvents,
  ) {
    this.arrivals = new Arrivals(events.accept, place.path !== undefined);
    if (place.path === undefined) this.hosts = place.host ? [place.host] : BOTH_LOOPBACKS;
  }

  turnedAway(client: ClientSocket): void {
    this.events.turnedAway(client);
  }

  async listen(): Promise<void> {
    const { path } = this.place;
    const port = this.port || this.place.port;
    if (this.#blackhole) await this.#closeBlackhole();
    if (path !== undefined && this.state !== 'listening') {
      await (require('./socket-path') as typeof SocketPath).makeWayFor(path, this.clients);
    } else if (port !== 0 && !this.#watched && process.platform !== 'linux') await this.#refuseToShadow(port);
    for (let attempt = 1; this.#servers.length === 0; attempt++) {
      try {
        if (path === undefined) await this.#bindAll(port);
        else this.#servers = [await this.#bind({ path })];
      } catch (error) {
        // A port that is free for IPv4 may be taken for IPv6.
        const mayTryAnother = port === 0 && path === undefined && attempt < ATTEMPTS_AT_A_FREE_PORT;
        if (!mayTryAnother || codeOf(error) !== 'EADDRINUSE') throw cannotListen({ port, path }, error);
      }
    }
    this.#nowListening();
  }

  /** For a runner that waits for nothing before a file loads. The server does not keep the process alive. */
  listenAtOnce(): void {
    const { port } = this.place;
    for (let attempt = 1; this.#servers.length === 0; attempt++) {
      const bound: Server[] = [];
      this.port = port;
      const refused = this.hosts!.find((host) => {
        const server = this.#create().on('error', (error) => server.listening && this.events.failed(error));
        if (!listenNow(server.unref(), { host, port: this.port, ...HOW })) return true;
        this.port = (server.address() as AddressInfo).port;
        return !bound.push(server);
      });
      const exists = ({ address }: { address: string }): boolean => address === refused;
      if (!refused || (bound.length > 0 && !Object.values(networkInterfaces()).some((list) => list?.some(exists)))) {
        this.#servers = bound;
        this.hosts = this.hosts!.slice(0, bound.length);
      } else {
        for (const server of bound) server.close();
        if (port !== 0 || attempt === ATTEMPTS_AT_A_FREE_PORT) throw cannotListen({ port }, { code: 'EADDRINUSE' });
      }
    }
    this.#nowListening();
  }

  /** Keeps one connection open, so that the kernel gives the port to nobody else while we do not listen. */
  async reservePort(): Promise<void> {
    if (!this.hosts || this.state !== 'listening') return;
    const socket = (this.#placeholder = this.clients.probe({ port: this.port, host: this.hosts[0] }));
    await new Promise((resolve) => socket.once('connect', resolve).on('error', resolve));
  }

  /** Makes connecting fail, or with `hang`, neither fail nor succeed. */
  async stop(hang: boolean): Promise<void> {
    if (hang === (this.state === 'hanging') && this.state !== 'listening') return;
    if (!hang) {
      this.#unbind();
      return this.#closeBlackhole();
    }
    const { Blackhole } = require('./blackhole') as typeof Blackholes;
    try {
      this.#blackhole = new Blackhole();
      await this.#blackhole.open(this.hosts!, this.port, () => {
        this.#unbind();
        this.state = 'hanging';
      });
    } catch (error) {
      // A server that still listens needs nothing to reserve its port.
      if (this.state === 'listening') this.#placeholder?.destroy();
      throw error;
    }
  }

  close(): Promise<void> {
    this.#unbind();
    this.#placeholder?.destroy();
    this.clients.unwatch(this.place.path ?? this.port, this);
    return this.#closeBlackhole();
  }

  #nowListening(): void {
    this.state = 'listening';
    this.#placeholder?.destroy();
    if (!this.#watched) this.clients.watch(this.place.path ?? this.port, this);
    this.#watched = true;
  }

  #create(): Server {
    return createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) =>
      this.arrivals.accepted(socket),
    );
  }

  #unbind(): void {
    this.state = 'refusing';
    for (const server of this.#servers.splice(0)) server.close();
    this.arrivals.clear();
  }

  async #closeBlackhole(): Promise<void> {
    const blackhole = this.#blackhole;
    this.#blackhole = undefined;
    await blackhole?.close();
  }

  /** macOS and Windows let us bind loopback beside a program that listens on every address, and we would get its clients. */
  async #refuseToShadow(port: number): Promise<void> {
    for (const host of this.hosts ?? []) {
      const error = await probe(this.clients, { host, port }, PATIENCE_FOR_AN_OCCUPANT);
      if (!error) throw cannotListen({ port }, { code: 'EADDRINUSE' });
    }
  }

  async #bindAll(port: number): Promise<void> {
    const [host, second] = this.hosts!;
    const first = await this.#bind({ host, port });
    const bound = (first.address() as AddressInfo).port;
    try {
      this.#servers = second ? [first, await this.#bind({ host: second, port: bound })] : [first];
    } catch (error) {
      if (codeOf(error) === 'EADDRINUSE') {
        first.close();
        throw error;
      }
      // This machine has no IPv6.
      this.#servers = [first];
      this.hosts = [host!];
    }
    this.port = bound;
  }

  #bind(where: ListenOptions): Promise<Server> {
    const server = this.#create();
    return new Promise((resolve, reject) => {
      server.once('error', reject).listen({ ...where, ...HOW }, () => {
        resolve(server.off('error', reject).on('error', (error) => this.events.failed(error)));
      });
    });
  }
}
