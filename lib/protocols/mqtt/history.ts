// The rules that depend on what was said earlier on the connection.
import { Fault, PROTOCOL_ERROR } from './fields';
import type { MqttPacket } from './types';

const BAD_ALIAS = 0x94;
const FAILURE = 0x80;
const CLIENTS_AUTH_REASONS = [0x18, 0x19];
/** What mosquitto allows. A client that counts on it without reading the CONNACK is served there, and so here. */
const USUAL_ALIAS_MAXIMUM = 10;

type Properties = Record<string, unknown>;

export class History {
  #aliasMaximum = USUAL_ALIAS_MAXIMUM;
  #connectProperties: Properties = {};
  readonly #aliases = new Map<number, string>();
  /** The QoS of each of the server's publishes that the client has yet to acknowledge, and how far it has come. */
  readonly #inFlight = new Map<unknown, { qos: unknown; received: boolean }>();

  topicOf(alias: number): string | undefined {
    return this.#aliases.get(alias);
  }

  serverSaid(packet: Record<string, unknown>): void {
    const { cmd, qos, messageId } = packet;
    const { topicAliasMaximum } = (packet.properties ?? {}) as Properties;
    if (cmd === 'connack' && typeof topicAliasMaximum === 'number') this.#aliasMaximum = topicAliasMaximum;
    if (cmd === 'publish' && qos) this.#inFlight.set(messageId, { qos, received: false });
    if (cmd === 'pubrel') this.#inFlight.set(messageId, { qos: 2, received: true });
  }

  /** A CONNACK that the test wrote as bytes may have allowed any number of aliases. */
  allowAnyAlias(): void {
    this.#aliasMaximum = Infinity;
  }

  /** Throws a `Fault`. */
  clientSaid(packet: MqttPacket): void {
    switch (packet.cmd) {
      case 'connect':
        this.#connectProperties = packet.properties ?? {};
        return;
      case 'publish':
        return this.#checkAlias(packet);
      case 'puback':
      case 'pubrec':
      case 'pubcomp':
        return this.#checkAcknowledgement(packet);
      case 'auth':
        return this.#checkAuth(packet);
      case 'disconnect':
        return this.#checkExpiry(packet);
    }
  }

  #checkAlias({ topic, properties }: MqttPacket): void {
    const alias = properties?.topicAlias;
    if (typeof alias !== 'number') return;
    if (alias > this.#aliasMaximum) {
      throw new Fault(`a topic alias must not exceed the broker's maximum of ${this.#aliasMaximum}`, BAD_ALIAS);
    }
    if (topic !== '') this.#aliases.set(alias, topic);
    if (!this.#aliases.has(alias)) {
      throw new Fault('a topic alias must be given a topic on this connection before it stands alone', PROTOCOL_ERROR);
    }
  }

  #checkAcknowledgement({ cmd, messageId, reasonCode }: MqttPacket): void {
    const publish = this.#inFlight.get(messageId);
    // It may belong to an earlier connection of the same session.
    if (!publish) return;
    if (publish.qos === 1 && cmd !== 'puback') throw new Fault('a publish at QoS 1 must be acknowledged with PUBACK');
    if (publish.qos === 2 && (cmd === 'puback' || (cmd === 'pubcomp' && !publish.received))) {
      throw new Fault('a publish at QoS 2 must be acknowledged with PUBREC, and then PUBCOMP');
    }
    if (cmd === 'pubrec' && Number(reasonCode ?? 0) < FAILURE) publish.received = true;
    else this.#inFlight.delete(messageId);
  }

  #checkAuth({ properties, reasonCode }: MqttPacket): void {
    const method = this.#connectProperties.authenticationMethod;
    if (method === undefined || properties?.authenticationMethod !== method) {
      throw new Fault('AUTH must have the authenticationMethod that CONNECT named');
    }
    if (!CLIENTS_AUTH_REASONS.includes(Number(reasonCode))) {
      throw new Fault("a client's AUTH must have the reason code 0x18 or 0x19");
    }
  }

  #checkExpiry({ properties }: MqttPacket): void {
    if (properties?.sessionExpiryInterval && !this.#connectProperties.sessionExpiryInterval) {
      throw new Fault('DISCONNECT must not set a sessionExpiryInterval where that of CONNECT was 0', PROTOCOL_ERROR);
    }
  }
}
