import type { Socket } from 'node:net';
import { NO_BYTES } from '../bytes/bytes';
import type { Log } from '../conversation/log';
import type { Failure } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import { Script } from '../connection/performer';
import type { Stub } from '../connection/steps';
import { type CallSite, userFrames } from '../support/call-site';
import { messageOf, printableLines } from '../support/text';
import type { Arrivals } from '../transport/arrivals';
import type { Backend, ScriptHandle } from './server';
import type * as Forwarding from '../connection/forwarding';
import type { Host } from './test-file';
import { Layers, type Reception } from './layers';
import { Link } from '../transport/server-socket';
import { Listener } from '../transport/listener';
import type { LocalClient } from '../transport/client-socket';
import { Peer } from '../connection/local-connection';
import { type Premises, Session } from './server-run';
import type { Settings } from '../connection/settings';
import { settle, type Traffic } from './settle';

export interface Blueprint {
  settings: Settings;
  /** 0 for a free one. */
  port: number;
  /** What reports call it, such as "server". None for the file's own. */
  noun?: string;
  /** Whether the handler takes the socket over, to put a protocol such as SSH on it. */
  bare?: boolean;
}

/** A server on this thread: it accepts connections, gives each an owner and a script, and follows the scopes. */
export class LocalBackend implements Backend, Premises, Traffic {
  readonly layers: Layers;
  readonly peers = new Set<Peer>();
  session!: Session;
  /** Called when a new log begins. */
  onLog?: (log: Log) => void;
  readonly #listener: Listener;
  #switching: Promise<void> = Promise.resolve();
  #wantsToListen = true;
  #settling?: { done: Promise<void>; again?: Promise<void> };

  private constructor(
    readonly host: Host,
    readonly owner: Scope,
    private readonly blueprint: Blueprint,
  ) {
    this.layers = new Layers(blueprint.settings);
    this.#listener = new Listener(
      host.clients,
      (socket, client) => this.#accept(socket, client),
      (error) => this.session.fail({ cause: `The server could not accept a connection: ${error.message}` }, undefined),
    );
    this.#renewSession();
  }

  static async open(host: Host, owner: Scope, blueprint: Blueprint): Promise<LocalBackend> {
    const backend = new LocalBackend(host, owner, blueprint);
    await backend.#listener.listen(blueprint.port);
    backend.#renewSession();
    if (owner.ended) backend.scopeEnded(owner);
    else owner.own(backend);
    return backend;
  }

  get port(): number {
    return this.#listener.port;
  }

  get arrivals(): Arrivals {
    return this.#listener.arrivals;
  }

  get activity(): number {
    return this.log.entries.length;
  }

  get settings(): Settings {
    return this.layers.settings;
  }

  get log(): Log {
    return this.session.log;
  }

  get scripts(): readonly Script[] {
    return this.session.scripts;
  }

  get idle(): boolean {
    return this.session.finished;
  }

  get currentScript(): Script | undefined {
    const { last } = this.session.claims;
    // A script that has failed or overflowed in this test takes further steps, and ignores them.
    if (last && !last.parked) return last;
    const carried = this.scripts.filter(({ record, retired }) => !retired && !record?.openedHere);
    return carried.findLast(({ record }) => !record?.finished) ?? carried.at(-1);
  }

  configure(settings: Partial<Settings>): void {
    this.layers.configure(this.owner.innermost, settings);
  }

  addStub(stub: Stub): () => void {
    this.layers.addStub(this.owner.innermost, stub);
    for (const { script } of this.peers) script.wake();
    return () => (stub.thenDisconnect = true);
  }

  receiveWith(reception: Reception): void {
    this.layers.receiveWith(this.owner.innermost, reception);
    if (reception.kind === 'forward') this.log.port = reception.upstream.port;
  }

  claim(origin: Origin, timeout: number | undefined): Script {
    return this.session.claim(origin, timeout);
  }

  refuseUnclaimed(origin: Origin): void {
    this.session.claims.strictSince = origin;
  }

  async join(script?: ScriptHandle): Promise<Failure | undefined> {
    const failure = await this.session.join(script as Script | undefined);
    // So that `connection.tls` is there after a join, also with no step that needs it.
    if (!failure && this.settings.tls) await this.settle();
    return failure;
  }

  /** Callers share a round that has not begun, so that a thousand timeouts do not make a thousand rounds. */
  settle(): Promise<void> {
    const running = this.#settling;
    if (running) return (running.again ??= running.done.then(() => this.settle()));
    const done = settle(this).then(() => (this.#settling = undefined));
    this.#settling = { done };
    return done;
  }

  stop(): Promise<void> {
    this.#wantsToListen = false;
    return this.#inTurn(async () => {
      if (!this.#listener.listening) return;
      await this.#listener.reservePort();
      await this.settle();
      this.#listener.stop();
      for (const peer of this.peers) peer.drop();
    });
  }

  start(): Promise<void> {
    this.#wantsToListen = true;
    return this.#inTurn(async () => {
      await this.#listener.listen(this.port);
      if (this.owner.ended) this.#listener.close();
    });
  }

  beginRun(): Promise<void> | undefined {
    this.#renewSession();
    if (this.#wantsToListen) return undefined;
    return this.start().catch((error) => this.session.fail({ cause: messageOf(error) }, undefined));
  }

  scopeChanged(): void {
    this.session.wakeAll();
  }

  async lastJoin(): Promise<void> {
    const { session } = this;
    // Waits and sends at the end of a script are of no use once the test is over, but set-up is joined whole.
    const trailing = !this.owner.innermost.test;
    do {
      if (session.isOpen(trailing)) await session.runOut(trailing);
      await this.settle();
    } while (session === this.session && !this.owner.ended && session.isOpen(trailing));
    if (session === this.session) session.conclude();
  }

  postmortem(): string | undefined {
    return this.session.postmortem();
  }

  scopeEnded(scope: Scope): void {
    const closing = scope === this.owner;
    for (const peer of this.peers) if (closing || peer.owner === scope) this.#park(peer, scope.name);
    if (closing) this.session.retire();
    if (closing) this.#listener.close();
    else this.layers.drop(scope);
  }

  /** Gives a link a place in the log. A protocol such as SSH calls this for each further channel. */
  admit(link: Link, owner: Scope, script = new Script(this.session)): Peer {
    const peer = new Peer(link, script, owner, this.session);
    this.peers.add(peer);
    this.session.scripts.push(script);
    return peer;
  }

  /** Runs `handle` beside the script. Until it is over, the server does not close in answer to the client. */
  drive(peer: Peer, origin: Origin, handle: () => unknown): void {
    const { script } = peer;
    script.driven = true;
    void new Promise((resolve) => resolve(origin.scope.run(handle)))
      .catch((error: unknown) => {
        const cause = `The handler of connection #${peer.record.id} threw: ${printableLines(messageOf(error))}`;
        const thrownAt = userFrames(error as CallSite).length > 0 ? (error as CallSite) : origin.site;
        script.fail({ cause }, { ...origin, site: thrownAt });
      })
      .then(() => {
        script.driven = false;
        script.run();
      });
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    const result = this.#switching.then(change);
    this.#switching = result.catch(() => undefined);
    return result;
  }

  #renewSession(): void {
    const { noun } = this.blueprint;
    const { reception } = this.layers;
    const port = reception?.kind === 'forward' ? reception.upstream.port : this.port;
    this.session?.retire();
    this.session = new Session(this, port, noun && `the ${noun} on port ${this.port}`);
    this.onLog?.(this.log);
    for (const peer of this.peers) {
      if (peer.record.finished || peer.overflowed) this.#park(peer, peer.owner.name);
      else {
        peer.carryOver(this.session);
        this.session.scripts.push(peer.script);
      }
    }
  }

  #park(peer: Peer, scopeName: string): void {
    this.peers.delete(peer);
    peer.script.park();
    peer.retire();
    peer.script.stage.progressed(peer.script);
    this.host.parking.park(peer.link, scopeName, peer.overflowed);
  }

  /** None if the connection comes from a scope that has ended. */
  #ownerOf(client: LocalClient | undefined): Scope | undefined {
    if (client?.isProbe) return undefined;
    if (this.settings.connections === 'keep') {
      const setBy = this.layers.connectionsSetBy ?? this.owner;
      return setBy.test?.parent ?? setBy;
    }
    return client?.scope.ended ? undefined : (client?.scope ?? this.owner.innermost);
  }

  #accept(socket: Socket, client: LocalClient | undefined): void {
    const { session, settings } = this;
    const link = new Link(socket, client);
    const owner = this.#ownerOf(client);
    if (!owner) {
      if (client && !client.isProbe) session.strayFrom = client.scope.name;
      this.host.parking.park(link, client?.scope.name ?? '');
      return link.carry(socket);
    }
    const claim = session.claims.close();
    const peer = this.admit(link, owner, claim?.script);
    if (settings.tls) peer.startTls(settings.tls, NO_BYTES);
    else if (!this.blueprint.bare) link.carry(socket);
    peer.outbox.open();

    const { reception } = this.layers;
    if (!claim && !reception) session.claims.leaveUnclaimed(peer.script);
    else if (!claim && reception?.kind === 'handler') this.drive(peer, reception.origin, () => reception.handle(peer));
    else if (!claim && reception?.kind === 'forward') {
      (require('../connection/forwarding') as typeof Forwarding).forward(
        peer,
        reception.upstream,
        reception.origin,
        this.host,
      );
    }
    peer.script.run();
  }
}
