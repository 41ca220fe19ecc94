import type { ConnectionRecord } from '../conversation/log';
import { messageText } from '../conversation/message-lines';
import { Printer } from '../report/printer';
import { shorten } from '../support/text';

const BYTES_BESIDE_CUT = 24;

/** The server's output on both sides of an offset, and under a protocol, the message there. */
export function cutLine(record: ConnectionRecord, offset: number): string {
  const printer = new Printer(record.log);
  const side = (from: number, to: number): string => {
    const bytes = printer.slice(record, 'sent', Math.max(0, from), to);
    return bytes.length > 0 ? printer.bytes({ bytes }) : from < 0 ? '(the start)' : '(the end)';
  };
  const message = record.messages.sent.find(({ from, to }) => from <= offset && offset < to);
  const what =
    message?.value === undefined
      ? message?.routine && "the routine's reply"
      : shorten(messageText(record, message), 80);
  const inside = what ? `, ${message!.from === offset ? 'before' : 'in'} ${what}` : '';
  return `Cut: ${side(offset - BYTES_BESIDE_CUT, offset)} | ${side(offset, offset + BYTES_BESIDE_CUT)}${inside}`;
}
