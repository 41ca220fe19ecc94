import type { DefinedProtocol, SessionContext } from '../../bytes/protocol/definition';
import type { Scope } from '../../scope/scope';
import type { FailurePort } from '../failures/problem';
import type { Outbox } from '../output/outbox';
import type { Wire } from '../wire';
import type { Foresight, Question } from './foresight';
import { OpenRequests } from './open-requests';
import { ProtocolSession } from './session';

export interface ProtocolHost extends FailurePort {
  foresee(question: Question): Foresight;
  isForwarded(): boolean;
}

/** The protocol that a connection speaks, if any: its session, which outlasts tests, and this test's open requests. */
export class ConnectionProtocol {
  /** What the server spoke when the client came. It lasts as long as the connection does. */
  readonly #original: DefinedProtocol | undefined;
  /** What has been set since. Each ends with its scope. */
  #overrides: { protocol: DefinedProtocol | undefined; scope: Scope }[] = [];
  /** Sessions that are out of use. A client that logged in under one test's protocol still is under the next test's. */
  #resting: ProtocolSession[] = [];
  #session?: ProtocolSession;
  #requests?: OpenRequests;

  /** With `passive`, a recording of bytes is the script, and the protocol only reads along. */
  constructor(
    private readonly wire: Pick<Wire, 'server' | 'record'>,
    private readonly outbox: Outbox,
    private readonly host: ProtocolHost,
    readonly passive: boolean,
  ) {
    this.#original = wire.server.settings.protocol;
  }

  get session(): ProtocolSession | undefined {
    return this.#session;
  }

  /** None unless the client's bytes are claimed as the protocol's messages. */
  get requests(): OpenRequests | undefined {
    return this.#requests;
  }

  /** The protocol that the open scopes give this connection. */
  get wanted(): DefinedProtocol | undefined {
    const override = this.#overrides.findLast(({ scope }) => !scope.ended);
    return override ? override.protocol : this.#original;
  }

  /** A session that has begun goes on under the same protocol with other options, such as another password. */
  speaks(protocol: DefinedProtocol | undefined): boolean {
    const session = this.#session;
    if (!session || !protocol) return !session && !protocol;
    return session.hasBegun ? session.protocol.name === protocol.name : session.protocol === protocol;
  }

  override(protocol: DefinedProtocol | undefined, scope: Scope): void {
    this.#overrides = [...this.#overrides.filter((earlier) => !earlier.scope.ended), { protocol, scope }];
  }

  /** Speaks the protocol that is wanted, from the first byte of this test on. */
  switchToWanted(): void {
    const { wanted } = this;
    const { record } = this.wire;
    if (this.#session?.hasBegun) this.#resting.push(this.#session);
    if (!wanted) {
      record.add({ type: 'protocol', protocol: undefined });
      return this.#use(undefined);
    }
    const session = this.#wake(wanted) ?? this.#start(wanted);
    session.receive(record.received.slice(0));
    this.#use(session);
  }

  /** Goes on in the next test's log. */
  carryOver(): void {
    this.#session?.carryOver(this.wire.record);
    this.#use(this.#session);
  }

  #wake(protocol: DefinedProtocol): ProtocolSession | undefined {
    const session = this.#resting.find((resting) => resting.protocol.name === protocol.name);
    this.#resting = this.#resting.filter((resting) => resting !== session);
    session?.carryOver(this.wire.record);
    return session;
  }

  #start(protocol: DefinedProtocol): ProtocolSession {
    const { record, server } = this.wire;
    const context = this.#contextFor(protocol);
    const session = new ProtocolSession(protocol, record, context, server.settings.maxLogBytes, this.passive);
    // A client that has been speaking another protocol is not waiting for a greeting.
    if (this.#resting.length > 0) session.takeGreeting();
    return session;
  }

  #use(session: ProtocolSession | undefined): void {
    this.#session = session;
    this.#requests = undefined;
    if (!session || session.passive) return;
    const { protocol } = session;
    const onRoutineFailed = (reason: string): void =>
      this.host.fail({ kind: 'routineFailed', protocol, reason }, undefined);
    this.#requests = new OpenRequests(session, this.wire.record, this.outbox, onRoutineFailed);
  }

  #contextFor(protocol: DefinedProtocol): SessionContext<unknown, unknown> {
    const { wire, host } = this;
    return {
      get tls() {
        if (wire.record.tls) return 'on';
        return wire.server.settings.tls ? 'offered' : 'off';
      },
      get forwarded() {
        return host.isForwarded();
      },
      foresee: (fields, accepts) => host.foresee({ protocol, fields, accepts }).reply,
      expects: (fields) => host.foresee({ protocol, fields }).expected,
    };
  }
}
