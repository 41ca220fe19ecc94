/** What `protocol.mqtt` takes. With no `password`, anyone gets in. */
export interface MqttOptions {
  /** Default: any. */
  username?: string;
  password?: string;
  /** Speaks MQTT over WebSocket, for clients that connect to `ws://`. Default false. */
  websocket?: boolean;
}

type Command =
  | 'connect'
  | 'connack'
  | 'publish'
  | 'puback'
  | 'pubrec'
  | 'pubrel'
  | 'pubcomp'
  | 'subscribe'
  | 'suback'
  | 'unsubscribe'
  | 'unsuback'
  | 'pingreq'
  | 'pingresp'
  | 'disconnect'
  | 'auth';

/** A packet, with the names that mqtt-packet gives its fields. `topic`, `payload` and `qos` are those of a publish. */
export interface MqttPacket {
  cmd: Command;
  topic: string;
  payload: Buffer;
  qos: 0 | 1 | 2;
  messageId?: number;
  /** On a publish with a topic alias: the topic that the alias stands for. `topic` may then be empty. */
  aliasedTopic?: string;
  properties?: Record<string, unknown>;
  [field: string]: unknown;
}

interface KnownFields {
  cmd: Command;
  topic?: string;
  payload?: string | Uint8Array;
}

// An interface has no index signature, and a literal needs one for its further fields.
type Packet = KnownFields | (KnownFields & Record<string, unknown>);

/** A packet, or several. The `messageId` is filled in. */
export type MqttReply = Packet | readonly Packet[];
