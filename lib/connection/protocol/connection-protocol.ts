import type { DefinedProtocol, SessionContext } from '../../bytes/protocol/definition';
import type { FailurePort } from '../failures/problem';
import type { Outbox } from '../output/outbox';
import type { Wire } from '../wire';
import { OpenRequests } from './open-requests';
import { ProtocolSession } from './session';

export interface ProtocolHost extends FailurePort {
  /** The constant reply that a step or a stub has ready for a message with these fields. */
  foresee(fields: object, protocol: DefinedProtocol): unknown;
}

/** The protocol that a connection speaks, if any: its session, which outlasts tests, and this test's open requests. */
export class ConnectionProtocol {
  #session?: ProtocolSession;
  #requests?: OpenRequests;

  /** With `passive`, a recording of bytes is the script, and the protocol only reads along. */
  constructor(
    private readonly wire: Pick<Wire, 'server' | 'record'>,
    private readonly outbox: Outbox,
    private readonly host: ProtocolHost,
    readonly passive: boolean,
  ) {}

  get session(): ProtocolSession | undefined {
    return this.#session;
  }

  /** None unless the client's bytes are claimed as the protocol's messages. */
  get requests(): OpenRequests | undefined {
    return this.#requests;
  }

  /** Starts at the first byte of this test. */
  start(protocol: DefinedProtocol): void {
    const { record, server } = this.wire;
    const context = this.#contextFor(protocol);
    const session = new ProtocolSession(protocol, record, context, server.settings.maxLogBytes, this.passive);
    session.receive(record.received.slice(0));
    this.#use(session);
  }

  /** Goes on in the next test's log. */
  carryOver(): void {
    if (!this.#session) return;
    this.#session.carryOver(this.wire.record);
    this.#use(this.#session);
  }

  #use(session: ProtocolSession): void {
    const { protocol } = session;
    const onRoutineFailed = (reason: string): void =>
      this.host.fail({ kind: 'routineFailed', protocol, reason }, undefined);
    this.#session = session;
    this.#requests = session.passive
      ? undefined
      : new OpenRequests(session, this.wire.record, this.outbox, onRoutineFailed);
  }

  #contextFor(protocol: DefinedProtocol): SessionContext<unknown, unknown> {
    const { wire, host } = this;
    return {
      get tls() {
        if (wire.record.tls) return 'on';
        return wire.server.settings.tls ? 'offered' : 'off';
      },
      foresee: (fields) => host.foresee(fields, protocol),
    };
  }
}
