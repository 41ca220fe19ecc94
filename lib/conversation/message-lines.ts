// How a protocol's messages stand in transcripts and reports: one a line, and the routine folded.
import { printable, shorten } from '../support/text';
import type { LoggedMessage } from './events';
import type { ConnectionRecord } from './log';
import { dataLine } from './notation';
import { withoutPasswords } from './passwords';
import { writeValue } from './value-notation';

const LONGEST_LABEL = 40;

export function messageText({ log, protocol }: ConnectionRecord, { value, direction }: LoggedMessage): string {
  return writeValue(direction === 'received' ? withoutPasswords(value, protocol) : value, log.secrets);
}

export function messageLine(record: ConnectionRecord, message: LoggedMessage): string {
  return dataLine(record.id, message.direction, messageText(record, message));
}

/** Such as "#1 routine HELLO, CLIENT ×2". */
export function routineLine(record: ConnectionRecord, messages: LoggedMessage[]): string {
  const labels: [label: string, times: number][] = [];
  for (const message of messages) {
    const given = record.protocol?.definition.label?.(message.value);
    const label =
      given === undefined ? messageText(record, message) : printable(record.log.secrets?.scrub(given) ?? given);
    if (labels.at(-1)?.[0] === label) labels.at(-1)![1]++;
    else labels.push([label, 1]);
  }
  const words = labels.map(([label, times]) => shorten(label, LONGEST_LABEL) + (times > 1 ? ` ×${times}` : ''));
  return `#${record.id} routine ${words.join(', ')}`;
}
