import type { Framing } from '../bytes/framing/framing';
import { Conversation } from '../conversation/conversation';
import { Log, type TlsInfo } from '../conversation/log';
import type { Action, Unit } from '../connection/steps';
import type { Backend, ScriptHandle } from '../server/server';
import type { Settings } from '../connection/settings';
import { never, realm, realmObject } from '../support/realm';
import { integer, usageError } from '../support/usage';
import { type EntryPoint, join, originOf } from './access';
import { Steps } from './steps';
import { subjects } from '../server/subjects';

const connections = new WeakMap<ScriptHandle, Connection>();

/** One client's connection: its script and its part of the log. `expectConnect()` gives it before the client comes. */
export class Connection extends Steps<Connection> {
  readonly #backend: Backend;
  /** None for the connection that a finished test's code gets, whose steps do nothing. */
  readonly #script: ScriptHandle | undefined;
  #framing?: Framing;

  private constructor(backend: Backend, script: ScriptHandle | undefined) {
    super();
    this.#backend = backend;
    this.#script = script;
    subjects.set(this, { noun: 'connection', backend: () => backend, view: () => script?.record });
  }

  /** @internal */
  static of(backend: Backend, script: ScriptHandle | undefined): Connection {
    const connection = (script && connections.get(script)) ?? new Connection(backend, script);
    if (script) connections.set(script, connection);
    return connection;
  }

  /** This connection's part of the test's log. */
  get conversation(): Conversation {
    return new Conversation(() => this.#script?.record ?? new Log(this.#backend.port));
  }

  /** What the TLS handshake agreed on, once there has been one. */
  get tls(): TlsInfo | undefined {
    const tls = this.#script?.record?.tls;
    return tls && realmObject(tls);
  }

  /** Resolves when this connection's steps so far are done, or rejects with its failure. */
  join(): Promise<void> {
    return this.#script ? join(this.#backend, this.join, this.#script) : never();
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

  /** The next frame that no stub answers. Gives `undefined` once the client has closed. */
  readFrame<Frame = Buffer>(): Promise<Frame | undefined> {
    return this.#read('frame', this.readFrame);
  }

  /** @internal */
  override addStep(action: Action, entryPoint: EntryPoint): Connection {
    const origin = originOf(this.#backend, entryPoint);
    if (!origin || !this.#script) return this;
    if (origin.scope.test && this.#script.parked) {
      throw usageError(
        "This connection's test has ended. To share a client, connect it in beforeAll, or set connections: 'keep'.",
      );
    }
    this.#script.add(Object.assign(action, { origin }));
    if (action.kind === 'useFraming') this.#framing = action.framing;
    return this;
  }

  /** @internal */
  override plannedSettings(): Pick<Settings, 'framing' | 'lineEnding'> {
    const { framing, lineEnding } = this.#backend.settings;
    return { framing: this.#framing ?? framing, lineEnding };
  }

  #read<Message>(unit: Unit, entryPoint: EntryPoint, count?: number): Promise<Message | undefined> {
    let deliver!: (message: unknown) => void;
    const message = new realm.Promise<unknown>((resolve) => (deliver = resolve));
    this.addStep({ kind: 'read', unit, count, deliver }, entryPoint);
    return message as Promise<Message | undefined>;
  }
}
