import type { Duplex } from 'node:stream';
import type { Bytes } from '../bytes/bytes';
import type { Framing } from '../bytes/framing/framing';
import type { FrameValue } from '../bytes/pattern';
import type { ConnectionHandle } from '../connection/handle';
import type { Ending, StubRule } from '../connection/declarations';
import type { Action, Step, Unit } from '../connection/script/steps';
import { traitsOf } from '../connection/script/traits';
import type * as Streams from '../connection/forward/stream';
import { Conversation } from '../conversation/conversation';
import type { TlsInfo } from '../conversation/events';
import { Log } from '../conversation/log';
import type { Origin } from '../scope/scope';
import { callerOf, type EntryPoint, readerOf } from '../server/access';
import type { Server } from '../server/server';
import { strictMethods } from '../support/arity';
import { type CallSite, captureCallSite } from '../support/call-site';
import { never, realm, realmObject } from '../support/realm';
import { integer, usageError } from '../support/usage';
import { join } from './access';
import type { Plan, ReplyOn } from './declarations';
import { Steps } from './steps';
import type { StubBuilder } from './stubs';
import type { Target } from './target';
import { toUpstream, type Upstream } from './upstream';

/** A value, or a function of the last message that was matched on the connection. It may be async. */
export type Reply<Value = Bytes, Message = Buffer> = ReplyOn<Connection, Value, Message>;

/** A request that the server will answer any number of times. It need not come. */
export type Stub<Value, Message> = StubBuilder<Connection, Value, Message>;

/** The connection behind each `connected` promise of a worker server. */
const connectedPromises = new WeakMap<object, ConnectionHandle>();

/**
 * Takes a `Connection`'s steps and stubs to the connection itself.
 * @internal
 */
export class ConnectionTarget implements Target<Connection> {
  readonly connection: Connection;
  #framing?: Framing;
  #sendsMayFail = false;
  #lastSite?: CallSite;

  /** There is no `handle` for what a finished test's code gets, whose steps do nothing. */
  private constructor(
    readonly server: Server,
    readonly handle: ConnectionHandle | undefined,
  ) {
    this.connection = new Connection(this);
  }

  static of(server: Server, handle: ConnectionHandle | undefined): ConnectionTarget {
    if (!handle) return new ConnectionTarget(server, handle);
    handle.exposed ??= new ConnectionTarget(server, handle);
    return handle.exposed as ConnectionTarget;
  }

  readonly plan = (): Plan => {
    const { server } = this;
    const { settings } = server;
    return {
      settings: this.#framing ? { ...settings, framing: this.#framing } : settings,
      expose: (handle) => ConnectionTarget.of(server, handle).connection,
    };
  };

  /** None if the call is to be ignored. Capturing the line is the largest cost of a step, so it is left out if it can be. */
  originOf(entryPoint: EntryPoint, needsSite = true): Origin | undefined {
    const { server, handle } = this;
    // A finished test's handler, going on with its own connection, is no surprise.
    const scope = !handle || (handle.parked && !readerOf(server)) ? undefined : callerOf(server, entryPoint);
    if (!scope) return undefined;
    if (scope.test && handle?.parked) {
      throw usageError(
        "This connection's test has ended. To share a client, connect it in beforeAll, or set connections: 'keep'.",
      );
    }
    if (needsSite) this.#lastSite = captureCallSite(entryPoint);
    return { scope, site: this.#lastSite };
  }

  addStep(action: Action, entryPoint: EntryPoint): Connection {
    const origin = this.originOf(entryPoint, this.#mayFail(action));
    if (!origin) return this.connection;
    (action as Step).origin = origin;
    this.handle?.add(action as Step);
    if (action.kind === 'useFraming') this.#framing = action.framing;
    const { role } = traitsOf(action);
    this.#sendsMayFail ||= role === 'ends' || role === 'takesOver';
    return this.connection;
  }

  addStub(stub: StubRule): (ending: Ending) => void {
    return this.handle && this.originOf(this.addStub, false) ? this.handle.addStub(stub) : () => undefined;
  }

  milestoneOf(what: unknown): ReturnType<Target<Connection>['milestoneOf']> {
    const connecting = connectedPromises.get(what as object);
    if (connecting)
      return { source: { connection: connecting, milestone: 'connection' }, reached: what as Promise<void> };
    const other = Connection.targetOf(what);
    if (!other) return undefined;
    const { handle } = other;
    if (!handle) return { source: undefined, reached: never() };
    if (other === this) throw usageError('waitFor: a connection cannot wait for itself');
    return { source: { connection: handle, milestone: 'steps' }, reached: handle.reached('steps') };
  }

  #mayFail(action: Action): boolean {
    if (action.kind !== 'send') return traitsOf(action).failsBy !== 'nothing';
    if (action.unit === 'frame' || action.pacing || 'compute' in action.reply || this.#sendsMayFail) return true;
    return this.server.settings.tls !== undefined;
  }
}

/**
 * One client's connection: its script, its stubs and its part of the log. `expectConnect()` gives it before the client
 * comes.
 */
export class Connection<Received = Buffer, Sent = FrameValue> extends Steps<
  Connection<Received, Sent>,
  Connection<Received, Sent>,
  Received,
  Sent
> {
  readonly #target: ConnectionTarget;
  #connected?: Promise<void>;

  /** @internal */
  constructor(target: ConnectionTarget) {
    super(target as Target<unknown> as Target<never>);
    this.#target = target;
  }

  /**
   * Not by a WeakMap, whose entries would keep each test's objects until a full collection.
   * @internal
   */
  static targetOf(value: unknown): ConnectionTarget | undefined {
    return typeof value === 'object' && value !== null && #target in value ? value.#target : undefined;
  }

  /** This connection's part of the test's log. */
  get conversation(): Conversation {
    const { handle, server } = this.#target;
    return new Conversation(() => handle?.record ?? new Log(server.port));
  }

  /** Resolves when the client has connected. */
  get connected(): Promise<void> {
    const { handle, server } = this.#target;
    this.#connected ??= new realm.Promise((resolve) => void handle?.reached('connection').then(resolve));
    if (handle && server.onWorker) connectedPromises.set(this.#connected, handle);
    return this.#connected;
  }

  /** What the TLS handshake agreed on, once there has been one. Under TLS inside TLS, it is the inner one. */
  get tls(): TlsInfo | undefined {
    const tls = this.#target.handle?.record?.tls;
    // A test that compares the whole object, and knows no `resumed`, stays true of a fresh session.
    return tls && Object.defineProperty(realmObject(tls), 'resumed', { enumerable: tls.resumed });
  }

  /** Resolves when this connection's steps so far are done, or rejects with its failure. */
  join(): Promise<void> {
    const { handle, server } = this.#target;
    return handle ? join(server, this.join, handle) : never();
  }

  /** Hands the rest of this connection to a real server, starting with the bytes that nothing has consumed. */
  forwardTo(upstream: Upstream): Connection<Received, Sent> {
    const address = toUpstream(upstream, this.#target.server, 'forwardTo: upstream');
    this.#target.addStep({ kind: 'forwardTo', upstream: address }, this.forwardTo);
    return this;
  }

  /** The rest of this connection, after the steps so far, to hand to a real server's code. */
  stream(): Duplex {
    const { server } = this.#target;
    const scope = readerOf(server) ?? server.owner;
    const stream = new (require('../connection/forward/stream') as typeof Streams).ConnectionStream(scope);
    this.#target.addStep({ kind: 'stream', open: stream.open }, this.stream);

    return stream;
  }

  /** The next `count` bytes, or without a count all that have come. Gives `undefined` once the client has closed. */
  readBytes(count?: number): Promise<Buffer | undefined> {
    if (count !== undefined) integer(1)(count, 'readBytes: count');
    return this.#read('bytes', this.readBytes, count);
  }

  /** The next line that no stub answers. Gives `undefined` once the client has closed. */
  readLine(): Promise<string | undefined> {
    return this.#read('line', this.readLine);
  }

  /** The next frame that no stub, and no routine, answers. Gives `undefined` once the client has closed. */
  readFrame<Frame = Received>(): Promise<Frame | undefined> {
    return this.#read('frame', this.readFrame);
  }

  #read<Message>(unit: Unit, entryPoint: EntryPoint, count?: number): Promise<Message | undefined> {
    const origin = this.#target.originOf(entryPoint);
    let deliver: (message: unknown) => void = () => undefined;
    const message = new realm.Promise<unknown>((resolve) => {
      deliver = resolve;
    });
    // Outside the promise, so that a worker server's refusal is thrown where the read is written.
    if (origin) this.#target.handle?.read({ unit, count, origin, deliver });
    return message as Promise<Message | undefined>;
  }
}

strictMethods(Connection);
