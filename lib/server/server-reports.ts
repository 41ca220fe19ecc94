// The words for the failures of a server that no one connection is to blame for.
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { mostMessages } from '../bytes/protocol/limits';
import type { LoggedMessage } from '../conversation/events';
import type { ConnectionRecord, Log } from '../conversation/log';
import { expectedLine, listed, receivedLine } from '../report/compare';
import { Printer } from '../report/printer';
import type { Report } from '../report/report';
import { count, messageOf, printableLines } from '../support/text';
import type { Claim } from './claims';

const FIRST_MESSAGES_LISTED = 6;

/** The client's first message outside the routine. */
export function firstMessageOf(record: ConnectionRecord): LoggedMessage | undefined {
  return record.messages.received.find(({ routine }) => !routine);
}

function describeStart(record: ConnectionRecord): string {
  const first = firstMessageOf(record);
  const what = first ? new Printer(record.log, record.protocol).message(first.value) : 'nothing outside the routine';
  return `#${record.id} ${first ? 'began with' : 'sent'} ${what}`;
}

/** The claim has waited in vain. */
export function nobodyConnected(
  claim: Claim,
  timeout: number,
  log: Log,
  protocol: DefinedProtocol | undefined,
): Report {
  const { number, sending } = claim;
  const waited = `Timed out after ${timeout} ms waiting for`;
  const server = log.title ? ` to ${log.title}` : '';
  const mark = log.length > 0 ? { line: 'expectConnect' } : undefined;
  if (sending) {
    const pattern = new Printer(log, protocol).pattern(sending);
    const starts = log.records.slice(-FIRST_MESSAGES_LISTED).map(describeStart);
    return {
      cause: `${waited} a connection${server} that sends ${pattern} at expectConnect`,
      details: [expectedLine(pattern), ...listed(receivedLine, starts)],
      mark,
    };
  }
  if (number > 1) return { cause: `${waited} connection ${number} at expectConnect${server}`, mark };
  const anyConnected = log.records.some(({ openedHere }) => openedHere);
  const outcome = anyConnected ? 'no further client connected' : 'nobody connected';
  return { cause: `${waited} a connection at expectConnect: ${outcome}${server}`, mark };
}

export function patternThrew(error: unknown, record: ConnectionRecord): Report {
  return {
    cause: `The pattern threw at expectConnect: ${printableLines(messageOf(error))}`,
    mark: { connection: record.id, offset: firstMessageOf(record)?.from ?? 0 },
  };
}

export function unexpectedConnection({ id }: ConnectionRecord, expected: number): Report {
  return {
    cause: `The client opened an unexpected connection, #${id}: the test expects ${count(expected, 'connection')}`,
    hints: ['add an expectConnect() for it, or serve it with onConnection().'],
    mark: { line: `#${id} was not claimed` },
  };
}

export function logIsFull(log: Log, maxLogBytes: number): Report {
  if (log.bytes <= maxLogBytes && log.messages <= mostMessages(maxLogBytes)) {
    return {
      cause: `The conversation has grown past ${log.unanswered} unanswered messages, the limit for this heap`,
      hints: ["if that many are meant, raise Node's --max-old-space-size."],
    };
  }
  const limit = log.bytes > maxLogBytes ? `maxLogBytes (${maxLogBytes})` : `${mostMessages(maxLogBytes)} messages`;
  return {
    cause: `The conversation has grown past ${limit}, the limit for one test`,
    hints: ['if that much is meant, raise testEnvironmentOptions.tcp.maxLogBytes.'],
  };
}

export function nothingEncrypted(): Report {
  return { cause: 'delivery.encrypted had nothing to shape: the server has sent plain text, and no TLS' };
}
