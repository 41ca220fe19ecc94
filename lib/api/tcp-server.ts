import type { FramePattern, FrameValue } from '../bytes/pattern';
import type { Protocol } from '../bytes/protocol/definition';
import type { Conversation } from '../conversation/conversation';
import type { ProtocolName, ReceivedUnder, SentUnder } from '../protocols';
import type * as Replay from '../recording/replay';
import { callerOf, originOf, readerOf } from '../server/access';
import { nextClaimSerial } from '../server/connect-order';
import type { Server } from '../server/server';
import { subjects } from '../server/subjects';
import { strictMethods } from '../support/arity';
import { never, realmArray, realmObject } from '../support/realm';
import { boolean, callable, milliseconds, options, usageError } from '../support/usage';
import type { FaultOptions, FaultSweep } from '../sweep/findings';
import type * as Faults from '../sweep/for-each-fault';
import type * as Splits from '../sweep/for-each-split';
import type { Address } from '../transport/address';
import { certificates } from '../transport/tls/load';
import type { KeyPair } from '../transport/tls/options';
import { addressOf, conversationOf, handOut, join, networkAddressOf } from './access';
import { type ServerSettings, SETTING_CHECKS, toSettings } from './configuration';
import { type Connection, ConnectionTarget } from './connection';
import { toFirstMessage } from './declarations';
import { Steps, type TimeoutOptions } from './steps';
import type { Target } from './target';
import { checkReplayOptions, type ReplayOptions, toUpstream, type Upstream } from './upstream';

/** What `stop` takes. */
export interface StopOptions {
  /** Makes connecting hang, in place of being refused. */
  blackhole?: boolean;
}

/** What `expectConnect` takes. */
export interface ConnectOptions<Frame = Buffer> extends TimeoutOptions {
  /** Under a protocol, claims the first connection whose first message outside the routine matches this. */
  sending?: FramePattern<Frame>;
}

const checkConnectOptions = options({ timeout: milliseconds, sending: () => undefined });
const checkSettings = options(SETTING_CHECKS);
const checkStopOptions = options({ blackhole: boolean });

/** Steps on a server go to its current connection. Its stubs are its own. */
function targetOf(getServer: () => Server): Target<Connection> {
  const current = (): ConnectionTarget => ConnectionTarget.of(getServer(), getServer().current);
  return {
    get server() {
      return getServer();
    },
    plan: () => current().plan(),
    milestoneOf: (what) => current().milestoneOf(what),
    addStub: (stub) => getServer().addStub(stub),
    addStep(action, entryPoint) {
      const server = getServer();
      if (!callerOf(server, entryPoint)) return ConnectionTarget.of(server, undefined).connection;
      const target = current();
      if (target.handle) return target.addStep(action, entryPoint);
      throw usageError(`${entryPoint.name}() has no connection to go to: expectConnect() is missing before it`);
    },
  };
}

/**
 * A real TCP server on loopback. Its steps go to the connection last claimed with `expectConnect()`, or else to the
 * one that a `beforeAll` left open. `Received` and `Sent` are the types of its frames.
 */
export class TcpServer<Received = Buffer, Sent = FrameValue, Where = Address> extends Steps<
  Connection<Received, Sent>,
  Connection<Received, Sent>,
  Received,
  Sent
> {
  readonly #getServer: () => Server;

  /** @internal */
  constructor(getServer: () => Server) {
    super(targetOf(getServer) as Target<never>);
    this.#getServer = getServer;
    subjects.set(this, { noun: 'server', server: getServer, view: () => getServer().log });
  }

  /** `'127.0.0.1'`, unless it was given another. It then listens on `::1` too, so `localhost` works. */
  get host(): string {
    return networkAddressOf(this.#server, 'host').host;
  }

  /** The port, which stays the same for the server's life. */
  get port(): number {
    return networkAddressOf(this.#server, 'port').port;
  }

  /** The Unix socket or named pipe, for a server that was given a `path`. */
  get path(): Where extends { path: string } ? string : undefined {
    readerOf(this.#server);
    return this.#server.blueprint.path as never;
  }

  /** `{ host, port }` or `{ path }`, to spread into a client's options. */
  get address(): Where {
    return addressOf(this.#server) as Where;
  }

  /** The certificate, as PEM, that a client must trust to accept this server's TLS. */
  get ca(): string {
    readerOf(this.#server);
    return certificates().authorityCertificate();
  }

  /** This test's log. */
  get conversation(): Conversation {
    return conversationOf(this.#server);
  }

  /** This test's connections, in the order in which they came. Those from outer scopes come first. */
  get connections(): Connection<Received, Sent>[] {
    const server = this.#server;
    readerOf(server);
    return realmArray(server.connections.map((handle) => ConnectionTarget.of(server, handle).connection as never));
  }

  get #server(): Server {
    return this.#getServer();
  }

  /** Changes settings until the current scope ends. With a protocol, it gives the server with that protocol's types. */
  configure<Spoken extends ProtocolName | Protocol>(
    settings: ServerSettings & { protocol: Spoken },
  ): TcpServer<ReceivedUnder<Spoken>, SentUnder<Spoken>, Where>;
  configure(settings: ServerSettings): this;
  configure(settings: ServerSettings): unknown {
    checkSettings(settings, 'configure: settings');
    const resolved = toSettings(settings ?? {}, this.#server.blueprint);
    if (callerOf(this.#server, this.configure)) this.#server.configure(resolved);
    return this;
  }

  /** Claims the next connection, which may have come already, and starts its script. */
  expectConnect<Frame = Received>(options?: ConnectOptions<Frame>): Connection<Received, Sent> {
    checkConnectOptions(options, 'expectConnect: options');
    const server = this.#server;
    const sending = options?.sending === undefined ? undefined : toFirstMessage(options.sending, server.settings);
    const origin = originOf(server, this.expectConnect);
    const handle = origin && server.claim(origin, { serial: nextClaimSerial(), timeout: options?.timeout, sending });
    return ConnectionTarget.of(server, handle).connection as never;
  }

  /** Resolves when all the steps so far are done, or rejects with the first failure. */
  join(): Promise<void> {
    return join(this.#server, this.join);
  }

  /** Runs `handler` for each connection that no `expectConnect()` is waiting for. An error in it fails the test. */
  onConnection(handler: (connection: Connection<Received, Sent>) => unknown): this {
    callable(handler, 'onConnection: handler');
    const server = this.#server;
    const origin = originOf(server, this.onConnection);
    if (origin)
      server.receiveWith({
        kind: 'handler',
        handle: (handle) => handler(ConnectionTarget.of(server, handle).connection as never),
        origin,
      });
    return this;
  }

  /** Closes the connections, and refuses new ones until `start()` or the next test. */
  stop(options?: StopOptions): Promise<void> {
    const server = this.#server;
    return handOut(originOf(server, this.stop), () => {
      checkStopOptions(options, 'stop: options');
      if (options?.blackhole && server.blueprint.path !== undefined) {
        throw new Error('stop: connecting to a Unix socket cannot hang, so blackhole needs a server with a port');
      }
      return server.stop(options?.blackhole ?? false);
    });
  }

  /** Listens again, on the same port. */
  start(): Promise<void> {
    return handOut(originOf(this.#server, this.start), () => this.#server.start());
  }

  /**
   * Runs `body`, which declares a script and runs the client, once for each way to cut the server's output: uncut, at
   * each offset, and byte by byte.
   */
  forEachSplit(body: () => unknown, options?: Splits.SplitOptions): Promise<void> {
    const origin = originOf(this.#server, this.forEachSplit);
    const { forEachSplit } = require('../sweep/for-each-split') as typeof Splits;
    return origin ? origin.scope.innermost.judge(forEachSplit(this.#server, body, options, origin)) : never();
  }

  /**
   * Runs `body` on a sound server, and then once for each way and place in which a connection can break. In each run
   * the body must give the sound run's result, or reject.
   */
  forEachFault(body: () => unknown, options?: FaultOptions): Promise<FaultSweep> {
    const origin = originOf(this.#server, this.forEachFault);
    const { forEachFault } = require('../sweep/for-each-fault') as typeof Faults;
    return origin ? origin.scope.innermost.judge(forEachFault(this.#server, body, options, origin)) : never();
  }

  /** A key and certificate that `requireClientCertificate` accepts. */
  createClientCertificate(): Promise<KeyPair> {
    const origin = originOf(this.#server, this.createClientCertificate);
    return handOut(origin, () => Promise.resolve(realmObject(certificates().clientCertificate())));
  }

  /** Passes connections on to a real server. Steps and stubs have the first claim, and it gets what they leave. */
  forwardTo(upstream: Upstream): this {
    const address = toUpstream(upstream, this.#server, 'forwardTo: upstream');
    const origin = originOf(this.#server, this.forwardTo);
    if (origin) this.#server.receiveWith({ kind: 'forward', upstream: address, origin });
    return this;
  }

  /** Runs this test's recording as the script. With none yet, forwards to `upstream`, and records if the test passes. */
  replay(options?: ReplayOptions): Promise<void> {
    return handOut(originOf(this.#server, this.replay), (origin) => {
      checkReplayOptions(options, 'replay: options');
      const upstream = options?.upstream && toUpstream(options.upstream, this.#server, 'replay: options.upstream');
      (require('../recording/replay') as typeof Replay).replay(this.#server, { ...options, upstream }, origin);
      return Promise.resolve();
    });
  }
}

strictMethods(TcpServer);
