// The bytes of a scenario, worked out without the library.
import { type Exchange, GARBAGE, type Scenario, type Unit } from './scenario';

export const GREETING = 'hello';
export const FRAME_END = ';';

const bulk = (text: string) => `$${text.length}\r\n${text}\r\n`;

function encode(unit: Unit, text: string): string {
  if (unit === 'line') return `${text}\r\n`;
  return unit === 'frame' ? text + FRAME_END : text;
}

export function requestBytes({ unit, request, instead }: Exchange): string {
  if (instead === '' || instead === GARBAGE) return instead;
  const text = instead ?? request;
  if (unit !== 'redis') return encode(unit, text);
  const words = text.split(' ');
  return `*${words.length}\r\n${words.map(bulk).join('')}`;
}

/** What a sound client sends before the ending. */
export function soundRequests({ exchanges }: Scenario): string {
  return exchanges.map((exchange) => requestBytes({ ...exchange, instead: undefined })).join('');
}

export function replyBytes({ by, unit, reply }: Exchange): string {
  if (reply === undefined) return '';
  if (by === 'routine') return `+${reply}\r\n`;
  return unit === 'redis' ? bulk(reply) : encode(unit, reply);
}

export const greetingBytes = ({ greets }: Scenario) => (greets ? encode('line', GREETING) : '');

export function allReplies(scenario: Scenario): string {
  return greetingBytes(scenario) + [...scenario.exchanges, ...scenario.tail].map(replyBytes).join('');
}
