import { connect, Socket } from 'node:net';
import { Scope } from '../scope/scope';
import type { Arrivals } from './arrivals';
import { LocalClient } from './client-socket';

type Method = (this: Socket, ...args: unknown[]) => unknown;
type MethodName = 'connect' | 'destroy' | 'resetAndDestroy';

const LOOPBACK_NAMES = new Set<unknown>([undefined, null, '', 'localhost', '127.0.0.1', '::1']);

function targetOf(args: unknown[]): { port: number; host: unknown } {
  // `net.connect` hands its arguments over in one array.
  const [first, second] = Array.isArray(args[0]) ? (args[0] as unknown[]) : args;
  const given = typeof first === 'object' && first !== null ? (first as { port?: unknown; host?: unknown }) : undefined;
  if (given) return { port: Number(given.port), host: given.host };
  return { port: Number(first), host: typeof second === 'string' ? second : undefined };
}

/**
 * Sees every socket in this process that connects to one of our ports. It wraps three public methods of `Socket`,
 * since the diagnostics channel misses `new Socket().connect()` and TLS, and changes nothing about what they do.
 */
export class ClientObserver {
  readonly #ports = new Map<number, Arrivals | undefined>();
  readonly #open = new Map<Socket, { client: LocalClient; arrivals?: Arrivals; ours: boolean }>();
  readonly #restorers: (() => void)[] = [];
  #probing = false;

  constructor(private readonly file: Scope) {}

  install(): void {
    this.#observe('connect', (socket, args) => this.#connecting(socket, args));
    this.#observe('destroy', (socket) => this.#destroying(socket));
    this.#observe('resetAndDestroy', (socket) => {
      const entry = this.#open.get(socket);
      if (entry) entry.client.didReset = true;
    });
  }

  /** With no `arrivals`, the port's clients are only closed at the end. */
  watch(port: number, arrivals?: Arrivals): void {
    this.#ports.set(port, arrivals);
  }

  unwatch(port: number): void {
    this.#ports.delete(port);
  }

  /** Opens a connection that a server of this file parks at once, so that no test sees it. */
  probe(port: number, host: string): Socket {
    this.#probing = true;
    try {
      return connect(port, host);
    } finally {
      this.#probing = false;
    }
  }

  /** Closes the clients that are still open, unheard, and puts `Socket` back as it was. */
  uninstall(): void {
    for (const { client, ours } of [...this.#open.values()]) if (ours) client.silence();
    this.#open.clear();
    this.#ports.clear();
    for (const restore of this.#restorers.splice(0)) restore();
  }

  #observe(name: MethodName, before: (socket: Socket, args: unknown[]) => void): void {
    const prototype = Socket.prototype as unknown as Partial<Record<MethodName, Method>>;
    const original = prototype[name]!;
    const inherited = !Object.hasOwn(prototype, name);
    let observer: typeof before | undefined = before;
    const wrapper: Method = function (...args) {
      observer?.(this, args);
      return original.apply(this, args);
    };
    prototype[name] = wrapper;
    this.#restorers.push(() => {
      observer = undefined;
      // Somebody else's wrapper, such as a spy, may lie over ours. Ours then stays, and does nothing.
      if (prototype[name] !== wrapper) return;
      if (inherited) delete prototype[name];
      else prototype[name] = original;
    });
  }

  #connecting(socket: Socket, args: unknown[]): void {
    const { port, host } = targetOf(args);
    if (!this.#ports.has(port)) return;
    const client = new LocalClient(socket, Scope.ofRunningCode() ?? this.file, this.#probing);
    const entry = { client, arrivals: this.#ports.get(port), ours: LOOPBACK_NAMES.has(host) };
    this.#open.set(socket, entry);
    entry.arrivals?.clientConnecting(client, entry.ours);
    socket.prependOnceListener('connect', () => {
      if (!client.destroyed && entry.arrivals) entry.ours = entry.arrivals.clientConnected(client);
    });
  }

  #destroying(socket: Socket): void {
    const entry = this.#open.get(socket);
    if (!entry) return;
    this.#open.delete(socket);
    entry.client.markDestroyed();
    entry.arrivals?.clientDestroyed(entry.client);
  }
}
