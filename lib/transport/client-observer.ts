import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { errorMonitor, type EventEmitter } from 'node:events';
import { connect, type NetConnectOpts, Socket } from 'node:net';
import { resolve } from 'node:path';
import type * as Tls from 'node:tls';
import { Scope } from '../scope/scope';
import { replaceProperty } from '../support/replace';
import { codeOf } from './address';
import type { Arrivals } from './arrivals';
import { ClientSocket } from './client-socket';

type Method = (this: Socket, ...args: unknown[]) => unknown;
type Around = (socket: Socket, args: unknown[], callOriginal: () => unknown) => unknown;

/** One of our ports or paths, as its clients meet it. */
export interface Destination {
  /** None for a path. */
  readonly hosts: readonly string[] | undefined;
  /** With none, its clients are only closed at the end. */
  readonly arrivals?: Arrivals;
  readonly state: 'listening' | 'refusing' | 'hanging';
  turnedAway?(client: ClientSocket): void;
}

interface Attempt {
  readonly client: ClientSocket;
  /** The destinations that it may be bound for, and those that it is known to be. */
  readonly candidates: readonly Destination[];
  readonly bound: Set<Destination>;
  /** Those that were stopped when it began. Each is told once. */
  stopped?: Set<Destination>;
}

const DEFAULT_HOSTS = new Set<unknown>([undefined, null, '', 'localhost']);

function targetOf(args: unknown[]): { key: number | string; host?: unknown; lookup?: unknown } {
  // `net.connect` hands its arguments over in one array.
  const [first, second] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  if (typeof first === 'object' && first !== null) {
    const { path, port, host, lookup } = first as Record<string, unknown>;
    return path && typeof path === 'string' ? { key: resolve(path) } : { key: Number(port), host, lookup };
  }
  if (typeof first === 'string' && Number.isNaN(Number(first))) return { key: resolve(first) };
  return { key: Number(first), host: typeof second === 'string' ? second : undefined };
}

function isAt({ hosts }: Destination, address: unknown): boolean {
  return !hosts || (typeof address === 'string' && hosts.includes(address.replace('::ffff:', '')));
}

/**
 * Sees every socket in this process that connects to one of our servers. It wraps three public methods of `Socket`,
 * since the diagnostics channel misses `new Socket().connect()` and TLS, and changes nothing about what they do.
 */
export class ClientObserver {
  readonly #destinations = new Map<number | string, Destination[]>();
  readonly #open = new Map<Socket, Attempt>();
  readonly #restorers: (() => void)[] = [];
  /** For each TLSSocket that a client has made by STARTTLS, the socket that it had connected. */
  readonly #socketsBelow = new WeakMap<Socket, Socket>();
  #observesUpgrades = false;
  #opening: ClientSocket['ours'];

  #file!: Scope;
  readonly #expectUpgrade = (): void => this.#observeUpgrades();

  /** The clients that have not been destroyed, of one of our servers or of any. */
  boundFor(destination?: Destination): ClientSocket[] {
    const isBound = ({ bound }: Attempt): boolean => (destination ? bound.has(destination) : bound.size > 0);
    return [...this.#open.values()].flatMap((attempt) =>
      isBound(attempt) && !attempt.client.ours ? attempt.client : [],
    );
  }

  /** `file` is the scope of code that runs outside all tests and hooks. */
  install(file: Scope): void {
    this.#file = file;
    this.#observe('connect', (socket, args) => this.#connecting(socket, args));
    this.#observe('destroy', (socket, [error]) => this.#destroying(this.#socketsBelow.get(socket) ?? socket, error));
    this.#wrap(Socket.prototype, 'resetAndDestroy', (socket, _, call) => this.#resetting(socket, call));
    const sockets = new WeakMap<object, Socket>();
    const rest = (socket: Socket | undefined): void => socket && this.#open.get(socket)?.client.returnedToPool();
    this.#listen('undici:client:connected', ({ socket }) => rest(socket));
    this.#listen('undici:client:sendHeaders', ({ request, socket }) => sockets.set(request, socket));
    this.#listen('undici:request:trailers', ({ request }) => rest(sockets.get(request)));
  }

  /** `key` is a port or an absolute path. */
  watch(key: number | string, destination: Destination): void {
    this.#destinations.set(key, [...(this.#destinations.get(key) ?? []), destination]);
  }

  unwatch(key: number | string, destination: Destination): void {
    const others = this.#destinations.get(key)?.filter((other) => other !== destination) ?? [];
    if (others.length > 0) this.#destinations.set(key, others);
    else this.#destinations.delete(key);
  }

  /** Opens a connection that a server of this file parks at once, so that no test sees it. */
  probe(address: NetConnectOpts): Socket {
    return this.#connectAs('probe', address);
  }

  /** Opens a connection to an upstream. */
  dial(address: NetConnectOpts): Socket {
    return this.#connectAs('upstream', { ...address, allowHalfOpen: true, noDelay: true });
  }

  /** Closes the clients that are still open, and puts `Socket` back as it was. Only a pool hears of that. */
  uninstall(): void {
    for (const { client, bound } of [...this.#open.values()]) {
      if (client.idleInPool) void client.leavePool();
      else if (bound.size > 0) void client.silence();
    }
    this.#open.clear();
    this.#destinations.clear();
    for (const restore of this.#restorers.splice(0)) restore();
  }

  #connectAs(purpose: ClientSocket['ours'], address: NetConnectOpts): Socket {
    this.#opening = purpose;
    try {
      return connect(address);
    } finally {
      this.#opening = undefined;
    }
  }

  #listen(channel: string, onMessage: (message: { request: object; socket: Socket }) => void): void {
    const listener = onMessage as (message: unknown) => void;
    subscribe(channel, listener);
    this.#restorers.push(() => unsubscribe(channel, listener));
  }

  #observe(name: string, before: (socket: Socket, args: unknown[]) => void): void {
    this.#wrap(Socket.prototype, name, (socket, args, call) => {
      before(socket, args);
      return call();
    });
  }

  #wrap(prototype: Socket, name: string, around: Around): void {
    const original = Reflect.get(prototype, name) as Method | undefined;
    if (!original) return;
    let observer: Around | undefined = around;
    const wrapper: Method = function (...args) {
      const call = (): unknown => original.apply(this, args);
      return observer ? observer(this, args, call) : call();
    };
    const restore = replaceProperty(prototype, name, wrapper);
    this.#restorers.push(() => {
      // Somebody else's wrapper, such as a spy, may lie over ours. Ours then stays, and does nothing.
      observer = undefined;
      restore();
    });
  }

  /** Nothing leads from a socket to the TLS over it, so each handshake is looked at from a file's first STARTTLS on. */
  #observeUpgrades(): void {
    if (this.#observesUpgrades) return;
    this.#observesUpgrades = true;
    const { TLSSocket } = require('node:tls') as typeof Tls;
    this.#wrap(TLSSocket.prototype, '_finishInit', (layer, _, call) => {
      const below = (layer as { _parent?: Socket })._parent;
      const client = below && this.#open.get(below)?.client;
      if (client && !client.encrypted) {
        client.upgraded(layer);
        this.#socketsBelow.set(layer, below);
      }
      return call();
    });
  }

  /** Node throws for a socket that is not plain TCP, and emits an error for one that is shutting down. */
  #resetting(socket: Socket, reset: () => unknown): unknown {
    const client = this.#open.get(socket)?.client;
    if (!client) return reset();
    const { connecting } = socket;
    let refused = false;
    const onError = (): void => {
      refused = true;
    };
    const emitter: EventEmitter = socket;
    emitter.once(errorMonitor, onError);
    try {
      const result = reset();
      // Node puts the reset off until the socket has connected.
      if (connecting) socket.once('connect', () => client.markReset());
      else if (!refused) client.markReset();
      return result;
    } finally {
      emitter.off(errorMonitor, onError);
    }
  }

  #connecting(socket: Socket, args: unknown[]): void {
    const { key, host, lookup } = targetOf(args);
    const candidates = this.#destinations.get(key);
    if (!candidates) return;
    const client = new ClientSocket(socket, Scope.ofRunningCode() ?? this.#file, this.#opening, this.#expectUpgrade);
    const attempt: Attempt = { client, candidates, bound: new Set() };
    this.#open.set(socket, attempt);
    for (const destination of candidates) {
      destination.arrivals?.clientConnecting(client);
      if (destination.state !== 'listening') (attempt.stopped ??= new Set()).add(destination);
    }
    // A `lookup` of the client's own may lead anywhere, or never answer.
    for (const address of DEFAULT_HOSTS.has(host) && !lookup ? ['127.0.0.1', '::1'] : [host])
      this.#heading(attempt, address);
    const direct = attempt.bound.size === 1 && candidates.length === 1 && !DEFAULT_HOSTS.has(host);
    if (!direct) {
      const onLookup = (_: unknown, address: string): void =>
        void (client.destroyed || this.#heading(attempt, address));
      const onFailure = (address: string, _port: number, _family: number, error: unknown): void =>
        this.#failed(attempt, error, address);
      socket.on('lookup', onLookup).on('connectionAttemptFailed', onFailure);
      socket.once('close', () => socket.off('lookup', onLookup).off('connectionAttemptFailed', onFailure));
    }
    socket.prependOnceListener('connect', () => {
      if (client.destroyed) return;
      // An `http.Agent` says this when a response is over.
      if (socket.listenerCount('free') > 0) socket.on('free', () => client.returnedToPool());
      for (const destination of candidates) {
        const reached = direct || isAt(destination, socket.remoteAddress);
        if (reached) attempt.bound.add(destination);
        else attempt.bound.delete(destination);
        destination.arrivals?.clientConnected(client, reached);
      }
    });
  }

  #heading(attempt: Attempt, address: unknown): void {
    for (const destination of attempt.candidates) {
      if (!isAt(destination, address)) continue;
      attempt.bound.add(destination);
      if (destination.state !== 'hanging') destination.arrivals?.clientExpected(attempt.client);
      else if (attempt.stopped?.delete(destination)) destination.turnedAway?.(attempt.client);
    }
  }

  #failed(attempt: Attempt, error: unknown, address = (error as { address?: unknown }).address): void {
    for (const inner of (error as Partial<AggregateError>).errors ?? []) this.#failed(attempt, inner);
    if (codeOf(error) !== 'ECONNREFUSED' && codeOf(error) !== 'ENOENT') return;
    for (const destination of attempt.candidates) {
      if (isAt(destination, address) && attempt.stopped?.delete(destination)) destination.turnedAway?.(attempt.client);
    }
  }

  #destroying(socket: Socket, error: unknown): void {
    const attempt = this.#open.get(socket);
    if (!attempt) return;
    this.#open.delete(socket);
    if (error && attempt.stopped) this.#failed(attempt, error);
    attempt.client.markDestroyed();
    for (const destination of attempt.candidates) {
      const mayHaveArrived = socket.connecting && attempt.bound.has(destination) && destination.state === 'listening';
      destination.arrivals?.clientDestroyed(attempt.client, mayHaveArrived);
    }
  }
}
