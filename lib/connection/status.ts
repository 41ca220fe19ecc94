import type { DefinedProtocol } from '../bytes/protocol/definition';
import type { SocketParts } from './run-parts';

/** What the server may know of a connection's socket and protocol. It changes neither. */
export class ConnectionStatus {
  /** What has become of the client's first words, in tests and hooks that are over. */
  #opening: 'none' | 'lost' | 'served' = 'none';

  constructor(
    private readonly parts: SocketParts,
    private readonly dealtWithUpTo: () => number,
  ) {}

  /** Whether the client can add nothing more. */
  get inputOver(): boolean {
    return this.parts.wire.close.inputOver;
  }

  /** Whether the server has closed its side, or has decided to. */
  get closed(): boolean {
    return this.parts.wire.close.output !== 'open';
  }

  /** Whether it has filled the log. */
  get overflowed(): boolean {
    return this.parts.wire.overflowed;
  }

  get bytesOnly(): boolean {
    return this.parts.protocol.passive;
  }

  /** Whether a TLS handshake has begun on it, however that ended. */
  get triedTls(): boolean {
    const { record, tlsFailure, tlsFrom } = this.parts.wire;
    return record.tls !== undefined || tlsFailure !== undefined || tlsFrom > 0;
  }

  /** Whether a scope that has ended left it with reading paused. */
  get leftPaused(): boolean {
    return this.parts.declarations.pausedIn?.ended === true;
  }

  /** Whether its protocol can still change: nothing has been said, read as a message or forwarded in this test. */
  get unspoken(): boolean {
    const { protocol, writer, forwarding } = this.parts;
    const heard = protocol.session ? this.parts.wire.record.received.length : this.dealtWithUpTo();
    return heard + writer.spoken === 0 && !forwarding.relay;
  }

  /** Whether the client's first words went unanswered in an earlier hook or test, whose log has gone with them. */
  get lostOpening(): boolean {
    return this.#opening === 'lost' && this.unspoken;
  }

  /** To be called before the connection moves to the next log. */
  leaveTest(): void {
    const { wire, protocol, writer } = this.parts;
    if (this.#opening === 'served') return;
    const anyConsumed = [...wire.record.turns].some(({ type }) => type === 'received');
    if (protocol.session?.hasBegun || writer.spoken > 0 || anyConsumed) this.#opening = 'served';
    else if (wire.record.received.length > 0) this.#opening = 'lost';
  }

  /** The upstream or the stream that has the connection, if any. */
  get forwarding(): Pick<SocketParts['forwarding'], 'relay' | 'upstream'> {
    return this.parts.forwarding;
  }

  /** Whether it has been through a greeting or a log-in, which a new upstream would not know of. */
  get hasRoutineState(): boolean {
    return this.parts.protocol.session?.hasRoutineState ?? false;
  }

  speaks(protocol: DefinedProtocol | undefined): boolean {
    return this.parts.protocol.speaks(protocol);
  }
}
