import {
  admits,
  type Input,
  isRecord,
  type Output,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  shown,
  type UpstreamReply,
  onlyFields,
  withTextFields,
} from '../kit';
import { FROM_CLIENTS, readClientPacket } from './client-packets';
import type { Level } from './grammar';
import { History } from './history';
import { encode, readServerPacket } from './packets';
import { mask, passwordsIn } from './passwords';
import type { MqttOptions, MqttPacket, MqttReply } from './types';

type Fields = Record<string, unknown>;

const PACKET_FIELDS = `cmd topic payload qos retain dup messageId properties reasonCode subscriptions unsubscriptions
  protocolId protocolVersion bridgeMode clientId clean keepalive will username password aliasedTopic`.split(/\s+/);

const ACKNOWLEDGEMENTS = ['puback', 'pubrec', 'pubrel', 'pubcomp', 'suback', 'unsuback'];
/** The refusals of level 4, from 1, as the reason codes of level 5. */
const REASONS = [0, 0x84, 0x85, 0x88, 0x86, 0x87];
const NOT_AUTHORIZED = 5;
const FAILURE = 0x80;
const CONNACK = 0x20;

const listOf = (reply: MqttReply): Fields[] => [reply].flat() as Fields[];
const grantedTo = ({ subscriptions }: Fields): number[] => (subscriptions as { qos: number }[]).map(({ qos }) => qos);
const without = (packet: Fields, ...keys: string[]): MqttPacket =>
  Object.fromEntries(Object.entries(packet).filter(([key]) => !keys.includes(key))) as MqttPacket;

function withCodesOfBothLevels(connack: Fields): Fields {
  const { returnCode, reasonCode } = connack as Record<string, number | undefined>;
  const asReturnCode = REASONS.includes(reasonCode ?? 0) ? REASONS.indexOf(reasonCode ?? 0) : NOT_AUTHORIZED;
  return {
    ...connack,
    returnCode: returnCode ?? asReturnCode,
    reasonCode: reasonCode ?? REASONS[returnCode ?? 0] ?? returnCode,
  };
}

class MqttSession implements Session<MqttPacket, MqttReply> {
  #level?: Level;
  #connected = false;
  #lastId = 0;
  readonly #history = new History();
  /** The subscriptions that an upstream has yet to acknowledge. */
  readonly #subscriptions = new Map<unknown, MqttPacket>();

  constructor(private readonly options: MqttOptions) {}

  ready(): boolean {
    return this.#connected;
  }

  push(reply: MqttReply): Output {
    return this.#say(listOf(reply), undefined);
  }

  *read(input: Input): Reading<Request<MqttPacket, MqttReply>> {
    const packet = yield* readClientPacket(input, this.#level, this.#history);
    const { cmd } = packet;
    if (cmd === 'connect') this.#level = packet.protocolVersion as Level;
    if (cmd === 'subscribe') this.#subscriptions.set(packet.messageId, packet);
    if (cmd === 'disconnect') return { message: packet, goodbye: true, routine: () => ({ close: true }) };
    const own = (): Fields[] => this.#routineOf(packet);
    return {
      message: packet,
      notable: cmd === 'publish' || cmd === 'auth',
      subscribes: cmd === 'subscribe',
      routine: () => this.#say(own(), packet),
      answeredWith: (bytes) => this.#answeredWith(bytes),
      reply: (reply) => {
        const given = listOf(reply);
        const [acknowledgement] = cmd === 'pingreq' ? [] : own();
        // A message in answer to a subscription or a publish comes after the acknowledgement, and does not replace it.
        const replaced = !acknowledgement || given.some((one) => one.cmd !== 'publish');
        return this.#say(replaced ? given : [acknowledgement, ...given], packet);
      },
    };
  }

  *readReply(input: Input): Reading<UpstreamReply<MqttPacket, MqttReply>> {
    const packet = yield* readServerPacket(input, this.#level ?? 4);
    this.#history.serverSaid(packet);
    const code = Number(packet.reasonCode ?? packet.returnCode ?? 0);
    const reply = without(packet, 'messageId', ...['dup', 'retain'].filter((flag) => !packet[flag]));
    if (packet.cmd === 'connack') {
      this.#connected = code === 0;
      return code === 0 && !packet.sessionPresent ? { routine: true } : { reply, about: { cmd: 'connect' } };
    }
    if (packet.cmd !== 'suback')
      return { reply, routine: !['publish', 'disconnect', 'auth'].includes(packet.cmd) && code < FAILURE };
    const about = this.#subscriptions.get(packet.messageId);
    return !about || String(grantedTo(about)) === String(packet.granted) ? { routine: true } : { reply, about };
  }

  #answeredWith(bytes: Buffer): void {
    if (bytes[0] !== CONNACK) return;
    this.#connected = true;
    this.#history.allowAnyAlias();
  }

  #nextId(): number {
    this.#lastId = (this.#lastId % 0xffff) + 1;
    return this.#lastId;
  }

  #routineOf(packet: MqttPacket): Fields[] {
    switch (packet.cmd) {
      case 'connect': {
        const { username: user, password } = this.options;
        if (!admits({ user, password }, packet.username, packet.password as Buffer | undefined))
          return [{ cmd: 'connack', returnCode: NOT_AUTHORIZED }];
        return [
          {
            cmd: 'connack',
            ...(this.#level === 5 && !packet.clientId && { properties: { assignedClientIdentifier: 'assigned' } }),
          },
        ];
      }
      case 'publish':
        return packet.qos > 0 ? [{ cmd: packet.qos === 1 ? 'puback' : 'pubrec' }] : [];
      case 'pubrec':
        return Number(packet.reasonCode ?? 0) < FAILURE ? [{ cmd: 'pubrel' }] : [];
      default: {
        const cmd = (
          { pubrel: 'pubcomp', subscribe: 'suback', unsubscribe: 'unsuback', pingreq: 'pingresp' } as Fields
        )[packet.cmd];
        return cmd ? [{ cmd }] : [];
      }
    }
  }

  /** Fills in what follows from the request, and from the level that the client speaks. */
  #complete(given: Fields, request: MqttPacket | undefined): Fields {
    const packet = { ...given };
    const cmd = String(packet.cmd);
    if (cmd === 'publish' && packet.qos) packet.messageId ??= this.#nextId();
    if (ACKNOWLEDGEMENTS.includes(cmd)) packet.messageId ??= request?.messageId;
    if (ACKNOWLEDGEMENTS.includes(cmd) && packet.messageId === undefined)
      throw new Error(`this ${cmd} answers no packet, so it needs a messageId`);
    // With this code, mqtt-packet writes the short form, as brokers do. paho 1.6 cannot read a long PUBREL.
    if (ACKNOWLEDGEMENTS.includes(cmd)) packet.reasonCode ??= 0;
    if (cmd === 'suback' && request?.cmd === 'subscribe') packet.granted ??= grantedTo(request);
    if (cmd === 'unsuback' && request?.cmd === 'unsubscribe')
      packet.granted ??= (request.unsubscriptions as string[]).map(() => 0);
    return cmd === 'connack' ? withCodesOfBothLevels(packet) : packet;
  }

  #say(given: Fields[], request: MqttPacket | undefined): Output {
    const packets = given.map((packet) => this.#complete(packet, request));
    for (const packet of packets) this.#history.serverSaid(packet);
    const connack = packets.find(({ cmd }) => cmd === 'connack');
    if (connack) this.#connected = connack.returnCode === 0;
    const close = (connack && !this.#connected) || packets.some(({ cmd }) => cmd === 'disconnect');
    return { bytes: Buffer.concat(packets.map((packet) => encode(packet, this.#level ?? 4))), close };
  }
}

export function definition(options: MqttOptions): ProtocolDefinition<MqttPacket, MqttReply> {
  return {
    name: 'mqtt',
    ordered: false,
    connect: () => new MqttSession(options),
    label: ({ cmd }) => cmd.toUpperCase(),
    check(reply) {
      const filledIn = { messageId: 1, granted: [0], returnCode: 0, reasonCode: 0 };
      for (const packet of listOf(reply)) encode(isRecord(packet) ? { ...filledIn, ...packet } : packet, 5);
    },
    pattern(pattern) {
      if (!isRecord(pattern))
        throw new Error(`an MQTT packet is an object, such as { cmd: 'publish' }, so none can match ${shown(pattern)}`);
      if (typeof pattern.cmd === 'string' && !FROM_CLIENTS.includes(pattern.cmd))
        throw new Error(`a client sends no ${shown(pattern.cmd)}. It sends ${FROM_CLIENTS.join(', ')}`);
      onlyFields(pattern, PACKET_FIELDS, "a client's MQTT packet");
      return withTextFields(pattern, ['cmd', 'topic', 'payload', 'clientId', 'username', 'password']);
    },
    mask,
    passwordsIn,
    store: (packet) => (packet.cmd === 'connect' ? { cmd: 'connect' } : without(packet, 'messageId', 'dup')),
  };
}
