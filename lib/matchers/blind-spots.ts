// What a matcher cannot see in a log. A check that passes because something is absent must not pass over these.
import { type BytePattern, findPattern } from '../bytes/byte-pattern';
import type { ConnectionRecord } from '../conversation/log';
import { receivedLine } from '../report/compare';
import { Printer } from '../report/printer';
import type { Report } from '../report/report';
import { printableLines } from '../support/text';

export interface BlindSpot extends Report {
  /** Whether the bytes may yet become readable, so that the matcher should wait. */
  temporary?: boolean;
}

function unreadableBytes(record: ConnectionRecord, offset: number, why: string, temporary: boolean): BlindSpot {
  const printer = new Printer(record.log);
  return {
    cause: `The client sent bytes at offset ${offset} of connection #${record.id} that this check cannot read: ${why}`,
    details: [receivedLine(printer.bytes({ bytes: printer.slice(record, 'received', offset) }))],
    mark: { connection: record.id, offset },
    temporary,
  };
}

/** Bytes that are not the protocol, or that wait for their framing. */
export function undecodedFrames(record: ConnectionRecord): BlindSpot | undefined {
  const { unreadable, plannedFramings, turns, received } = record;
  if (unreadable)
    return unreadableBytes(record, unreadable.from, printableLines(unreadable.reason), unreadable.temporary);
  const [waiting] = plannedFramings > 0 ? turns.unconsumed(received.length) : [];
  return waiting && unreadableBytes(record, waiting[0], 'the script has not reached their useFraming()', true);
}

/** What the client has sent under a mask, such as WebSocket's, in the clear. */
function unmasked({ protocol, messages, received }: ConnectionRecord): Buffer | undefined {
  const unmask = protocol?.definition.unmask?.bind(protocol.definition);
  if (!unmask) return undefined;
  const starts = [0, ...messages.received.map(({ to }) => to)];
  const clear = Buffer.concat(starts.map((from, index) => unmask(received.slice(from, starts[index + 1]))));
  return clear.length > 0 ? clear : undefined;
}

const USE_FRAMES = 'look for it with toHaveReceivedFrame(), which sees the messages.';

export function maskedBytes(record: ConnectionRecord, pattern: BytePattern): BlindSpot | undefined {
  const clear = unmasked(record);
  if (!clear || findPattern(pattern, clear) === -1) return undefined;
  const bytes = new Printer(record.log).bytes(pattern);
  return {
    cause: `The client sent ${bytes} on connection #${record.id}, masked by ${record.protocol?.name}`,
    hints: [USE_FRAMES],
  };
}

export function maskedLines(record: ConnectionRecord): BlindSpot | undefined {
  if (!unmasked(record)) return undefined;
  const cause = `The client's messages on connection #${record.id} are masked by ${record.protocol?.name}, so this check cannot read their lines`;
  return { cause, hints: [USE_FRAMES] };
}

export function firstBlindSpot(
  records: ConnectionRecord[],
  find: (record: ConnectionRecord) => BlindSpot | undefined,
): BlindSpot | undefined {
  for (const record of records) {
    const spot = find(record);
    if (spot) return spot;
  }
  return undefined;
}
