import type { HexPattern } from '../bytes/byte-pattern';
import type { Bytes } from '../bytes/bytes';
import type { FramePattern, FrameValue, LinePattern } from '../bytes/pattern';
import type { Conversation } from '../conversation/conversation';
import type * as Replay from '../recording/replay';
import type { Action } from '../connection/steps';
import type { Backend } from '../server/server';
import type { Address } from '../server/layers';
import { HOST } from '../transport/listener';
import { type ServerSettings, SETTING_CHECKS, type Settings } from '../connection/settings';
import { never, realmArray, realmObject } from '../support/realm';
import { callable, options, usageError } from '../support/usage';
import { certificates } from '../transport/tls/load';
import type { KeyPair } from '../transport/tls/options';
import { callerOf, type EntryPoint, handOut, join, originOf, readerOf } from './access';
import { toSettings } from './configuration';
import { Connection } from './connection';
import { addressOf, conversationOf, portOf } from './endpoint';
import { forEachSplit, type SplitOptions } from '../sweep/for-each-split';
import { toRequest } from './requests';
import { checkTimeoutOptions, Steps, type TimeoutOptions } from './steps';
import { Stub } from './stubs';
import { subjects } from '../server/subjects';
import { checkReplayOptions, type ReplayOptions, toUpstream, type Upstream } from './upstream';

const checkSettings = options(SETTING_CHECKS);

/**
 * A real TCP server on loopback. Its steps go to the connection last claimed with `expectConnect()`, or else to the
 * one that a `beforeAll` left open.
 */
export class TcpServer extends Steps<Connection> {
  readonly #getBackend: () => Backend;

  /** @internal */
  constructor(getBackend: () => Backend) {
    super();
    this.#getBackend = getBackend;
    subjects.set(this, { noun: 'server', backend: getBackend, view: () => getBackend().log });
  }

  /** `'127.0.0.1'`. The server listens on `::1` too, so `localhost` works. */
  get host(): string {
    readerOf(this.#backend);
    return HOST;
  }

  /** The port, which stays the same for the server's life. */
  get port(): number {
    return portOf(this.#backend);
  }

  /** `{ host, port }`, to spread into a client's options. */
  get address(): Address {
    return addressOf(this.#backend);
  }

  /** The certificate, as PEM, that a client must trust to accept this server's TLS. */
  get ca(): string {
    readerOf(this.#backend);
    return certificates().authorityCertificate();
  }

  /** This test's log. */
  get conversation(): Conversation {
    return conversationOf(this.#backend);
  }

  /** This test's connections, in the order in which they came. Those from outer scopes come first. */
  get connections(): Connection[] {
    const backend = this.#backend;
    readerOf(backend);
    return realmArray(backend.scripts.map((script) => Connection.of(backend, script)));
  }

  get #backend(): Backend {
    return this.#getBackend();
  }

  /** Changes settings until the current scope ends. */
  configure(settings: ServerSettings): this {
    checkSettings(settings, 'configure: settings');
    const resolved = toSettings(settings ?? {});
    if (callerOf(this.#backend)) this.#backend.configure(resolved);
    return this;
  }

  /** Claims the next connection, which may have come already, and starts its script. */
  expectConnect(options?: TimeoutOptions): Connection {
    checkTimeoutOptions(options, 'expectConnect: options');
    const backend = this.#backend;
    const origin = originOf(backend, this.expectConnect);
    return Connection.of(backend, origin && backend.claim(origin, options?.timeout));
  }

  /** Resolves when all the steps so far are done, or rejects with the first failure. */
  join(): Promise<void> {
    return join(this.#backend, this.join);
  }

  /** A stub for these bytes. Of the stubs that match, the one declared last wins. */
  onBytes(bytes: Bytes | HexPattern): Stub<Bytes, Buffer> {
    return new Stub(this.#backend, toRequest(bytes, 'bytes', 'onBytes'));
  }

  /** A stub for lines that match. */
  onLine(pattern: LinePattern): Stub<Bytes, string> {
    return new Stub(this.#backend, toRequest(pattern, 'line', 'onLine'));
  }

  /** A stub for frames that match. */
  onFrame<Frame = Buffer>(pattern: FramePattern<Frame>): Stub<FrameValue, Frame> {
    return new Stub(this.#backend, toRequest(pattern, 'frame', 'onFrame'));
  }

  /** Runs `handler` for each connection that no `expectConnect()` is waiting for. An error in it fails the test. */
  onConnection(handler: (connection: Connection) => unknown): this {
    callable(handler, 'onConnection: handler');
    const backend = this.#backend;
    const origin = originOf(backend, this.onConnection);
    if (origin)
      backend.receiveWith({ kind: 'handler', handle: (peer) => handler(Connection.of(backend, peer.script)), origin });
    return this;
  }

  /** Closes the connections, and refuses new ones until `start()` or the next test. */
  stop(): Promise<void> {
    return handOut(originOf(this.#backend, this.stop), () => this.#backend.stop());
  }

  /** Listens again, on the same port. */
  start(): Promise<void> {
    return handOut(originOf(this.#backend, this.start), () => this.#backend.start());
  }

  /**
   * Runs `body`, which declares a script and runs the client, once for each way to cut the server's output: uncut, at
   * each offset, and byte by byte.
   */
  forEachSplit(body: () => unknown, options?: SplitOptions): Promise<void> {
    const origin = originOf(this.#backend, this.forEachSplit);
    return origin ? origin.scope.innermost.judge(forEachSplit(this.#backend, body, options, origin)) : never();
  }

  /** A key and certificate that `requireClientCertificate` accepts. */
  createClientCertificate(): Promise<KeyPair> {
    const origin = originOf(this.#backend, this.createClientCertificate);
    return handOut(origin, () => Promise.resolve(realmObject(certificates().clientCertificate())));
  }

  /** Passes each connection that no `expectConnect()` is waiting for on to a real server. */
  forwardTo(upstream: Upstream): this {
    const address = toUpstream(upstream, this.#backend.port, 'forwardTo: upstream');
    const origin = originOf(this.#backend, this.forwardTo);
    if (origin) this.#backend.receiveWith({ kind: 'forward', upstream: address, origin });
    return this;
  }

  /** Runs this test's recording as the script. With none yet, forwards to `upstream`, and records if the test passes. */
  replay(options?: ReplayOptions): Promise<void> {
    return handOut(originOf(this.#backend, this.replay), (origin) => {
      checkReplayOptions(options, 'replay: options');
      const upstream =
        options?.upstream && toUpstream(options.upstream, this.#backend.port, 'replay: options.upstream');
      (require('../recording/replay') as typeof Replay).replay(this.#backend, { ...options, upstream }, origin);
      return Promise.resolve();
    });
  }

  /** @internal */
  protected override addStep(action: Action, entryPoint: EntryPoint): Connection {
    const backend = this.#backend;
    if (!callerOf(backend)) return Connection.of(backend, undefined);
    const script = backend.currentScript;
    if (script) return Connection.of(backend, script).addStep(action, entryPoint);
    throw usageError(`${entryPoint.name}() has no connection to go to: expectConnect() is missing before it`);
  }

  /** @internal */
  protected override plannedSettings(): Pick<Settings, 'framing' | 'lineEnding'> {
    return Connection.of(this.#backend, this.#backend.currentScript).plannedSettings();
  }
}
