import type { Origin } from '../../scope/scope';
import type { Address } from '../../transport/address';
import type * as HandOver from './hand-over';
import type { Relay } from './relay';
import type { OpenSink } from './sink';

/** The upstream or the stream that a connection has been handed to, if any. Their code loads on first use. */
export class Forwarding {
  #relay?: Relay;
  #upstream?: Address;
  #startedBy?: 'step' | 'server';

  constructor(private readonly ports: HandOver.HandOverPorts) {}

  get relay(): Relay | undefined {
    return this.#relay;
  }

  /** None for a stream. */
  get upstream(): Address | undefined {
    return this.#relay && this.#upstream;
  }

  /** Whether it is too late for a step to hand the connection over. The server's upstream yields while it has got nothing. */
  get isTaken(): boolean {
    return this.#relay !== undefined && (this.#startedBy === 'step' || this.#relay.used);
  }

  start(to: Address | OpenSink, origin: Origin, by: 'step' | 'server'): void {
    const { host, protocol } = this.ports;
    const { session } = protocol;
    if (session && !session.readsReplies) {
      return host.refuse(`The protocol ${session.protocol.name} cannot be forwarded: it has no readReply`, origin);
    }
    const { createRelay, connectRelay } = require('./hand-over') as typeof HandOver;
    this.stop();
    this.#startedBy = by;
    this.#upstream = typeof to === 'function' ? undefined : to;
    this.#relay = createRelay(this.ports, origin);
    connectRelay(this.ports, this.#relay, to);
  }

  stop(): void {
    const relay = this.#relay;
    this.#relay = undefined;
    relay?.release();
  }
}
