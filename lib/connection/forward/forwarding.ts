import type { Origin } from '../../scope/scope';
import type { Address } from '../../transport/address';
import type * as HandOver from './hand-over';
import type { Relay } from './relay';
import type { OpenSink } from './sink';

/** The upstream or the stream that a connection has been handed to, if any. Their code loads on first use. */
export class Forwarding {
  #relay?: Relay;

  constructor(private readonly ports: HandOver.HandOverPorts) {}

  get relay(): Relay | undefined {
    return this.#relay;
  }

  start(to: Address | OpenSink, origin: Origin): void {
    const { host, protocol } = this.ports;
    const { session } = protocol;
    if (session && !session.readsReplies) {
      return host.refuse(`The protocol ${session.protocol.name} cannot be forwarded: it has no readReply`, origin);
    }
    const { createRelay, connectRelay } = require('./hand-over') as typeof HandOver;
    this.#relay = createRelay(this.ports, origin);
    connectRelay(this.ports, this.#relay, to);
  }

  stop(): void {
    const relay = this.#relay;
    this.#relay = undefined;
    relay?.release();
  }
}
