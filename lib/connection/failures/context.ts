import type { Framing } from '../../bytes/framing/framing';
import type { DefinedProtocol } from '../../bytes/protocol/definition';
import type { ConnectionRecord } from '../../conversation/log';
import { tlsHelloHint } from '../../report/hints';
import type { Printer } from '../../report/printer';
import type { Mark } from '../../report/timeline';

/** Where a script stands when it fails. */
export interface FailureContext {
  record: ConnectionRecord;
  /** Such as "step 2, expectBytes". */
  where: string;
  offset: number;
  /** The client's bytes from `offset` on, and the same as they may be printed. */
  pending: Buffer;
  shown: Buffer;
  framing: Framing;
  protocol: DefinedProtocol | undefined;
  /** Under a protocol: the message at `offset`. */
  message: unknown;
  printer: Printer;
  /** Whether a fault has kept the client's later bytes from the script. */
  cut: boolean;
}

export function markBytes({ record, offset }: FailureContext): Mark {
  return { connection: record.id, offset };
}

export function markStep({ record, where }: FailureContext): Mark {
  return { line: `#${record.id} ${where}` };
}

export function pendingText({ shown, message, printer }: FailureContext): string {
  if (message !== undefined) return printer.message(message);
  return shown.length === 0 ? 'nothing' : printer.bytes({ bytes: shown });
}

export function tlsHint({ record, offset }: FailureContext): string | undefined {
  return tlsHelloHint(record, offset);
}

export function nounOf({ protocol }: FailureContext, unit: 'line' | 'frame'): string {
  return protocol && unit === 'frame' ? 'message' : unit;
}
