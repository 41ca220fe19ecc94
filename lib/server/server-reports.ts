// The words for the failures of a server that no one connection is to blame for.
import { mostMessages } from '../bytes/protocol/limits';
import type { ConnectionRecord, Log } from '../conversation/log';
import type { Report } from '../report/report';
import { count } from '../support/text';
import type { Claim } from './claims';

export function nobodyConnected({ number }: Claim, timeout: number, log: Log, hints: Report['hints']): Report {
  const what =
    number === 1 ? 'a connection at expectConnect: nobody connected' : `connection ${number} at expectConnect`;
  const server = log.title ? ` to ${log.title}` : '';
  const mark = log.length > 0 ? { line: 'expectConnect' } : undefined;
  return { cause: `Timed out after ${timeout} ms waiting for ${what}${server}`, hints, mark };
}

export function unexpectedConnection({ id }: ConnectionRecord, expected: number): Report {
  return {
    cause: `The client opened an unexpected connection, #${id}: the test expects ${count(expected, 'connection')}`,
    hints: ['add an expectConnect() for it, or serve it with onConnection().'],
    mark: { line: `#${id} was not claimed` },
  };
}

export function logIsFull(log: Log, maxLogBytes: number): Report {
  const limit = log.bytes > maxLogBytes ? `maxLogBytes (${maxLogBytes})` : `${mostMessages(maxLogBytes)} messages`;
  return {
    cause: `The conversation has grown past ${limit}, the limit for one test`,
    hints: ['if that much is meant, raise testEnvironmentOptions.tcp.maxLogBytes.'],
  };
}

export function nothingEncrypted(): Report {
  return { cause: 'delivery.encrypted had nothing to shape: the server has sent plain text, and no TLS' };
}
