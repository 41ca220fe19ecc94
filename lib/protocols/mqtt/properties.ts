// The properties of version 5 that a client may send, and where.
import { Fault, Fields, MALFORMED, PROTOCOL_ERROR } from './fields';
import { checkTopic } from './topics';

export type Place =
  'CONNECT' | 'a will' | 'PUBLISH' | 'an acknowledgement' | 'SUBSCRIBE' | 'UNSUBSCRIBE' | 'DISCONNECT' | 'AUTH';

type Read = (fields: Fields, name: string) => unknown;

const twoBytes = (fields: Fields, name: string): number => fields.integer(2, name);
const fourBytes = (fields: Fields, name: string): number => fields.integer(4, name);
const variable = (fields: Fields, name: string): number => fields.variableInteger(name);
const text: Read = (fields, name) => fields.text(name);
const binary: Read = (fields, name) => fields.binary(name);
const topic: Read = (fields, name) => checkTopic(fields.text(name), name);

function flag(fields: Fields, name: string): void {
  if (fields.integer(1, name) > 1) throw new Fault(`${name} must be 0 or 1`, PROTOCOL_ERROR);
}

function positive(read: typeof twoBytes): Read {
  return (fields, name) => {
    if (read(fields, name) === 0) throw new Fault(`${name} must not be 0`, MALFORMED);
  };
}

const USER_PROPERTY = 38;
const MESSAGES: Place[] = ['PUBLISH', 'a will'];
const LOG_IN: Place[] = ['CONNECT', 'AUTH'];

/** By identifier, with the names that mqtt-packet gives them. */
const PROPERTIES: Record<number, [name: string, read: Read, places: Place[]]> = {
  1: ['payloadFormatIndicator', flag, MESSAGES],
  2: ['messageExpiryInterval', fourBytes, MESSAGES],
  3: ['contentType', text, MESSAGES],
  8: ['responseTopic', topic, MESSAGES],
  9: ['correlationData', binary, MESSAGES],
  11: ['subscriptionIdentifier', positive(variable), ['SUBSCRIBE']],
  17: ['sessionExpiryInterval', fourBytes, ['CONNECT', 'DISCONNECT']],
  21: ['authenticationMethod', text, LOG_IN],
  22: ['authenticationData', binary, LOG_IN],
  23: ['requestProblemInformation', flag, ['CONNECT']],
  24: ['willDelayInterval', fourBytes, ['a will']],
  25: ['requestResponseInformation', flag, ['CONNECT']],
  28: ['serverReference', text, ['DISCONNECT']],
  31: ['reasonString', text, ['an acknowledgement', 'DISCONNECT', 'AUTH']],
  33: ['receiveMaximum', positive(twoBytes), ['CONNECT']],
  34: ['topicAliasMaximum', twoBytes, ['CONNECT']],
  35: ['topicAlias', positive(twoBytes), ['PUBLISH']],
  39: ['maximumPacketSize', positive(fourBytes), ['CONNECT']],
};

/** Reads a list of properties, and gives the names of those in it. */
export function checkProperties(packet: Fields, place: Place): Set<string> {
  const length = packet.variableInteger('the length of the properties');
  const fields = new Fields(packet.bytes(length, 'the properties'));
  const seen = new Set<string>();
  while (!fields.ended) {
    const id = fields.variableInteger("a property's identifier");
    if (id === USER_PROPERTY) {
      fields.text("a user property's name");
      fields.text("a user property's value");
      continue;
    }
    const property = PROPERTIES[id];
    if (!property) throw new Fault(`a client must not send a property with the identifier ${id}`, MALFORMED);
    const [name, read, places] = property;
    if (!places.includes(place)) throw new Fault(`a client must not send ${name} in ${place}`, MALFORMED);
    if (seen.has(name)) throw new Fault(`the property ${name} must come at most once`);
    seen.add(name);
    read(fields, name);
  }
  return seen;
}
