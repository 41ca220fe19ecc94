import { present } from '../../bytes/pattern';
import { isText } from '../../conversation/notation';
import type { Declarations, Read } from '../declarations';
import type { FailurePort } from '../failures/problem';
import { UNIT_NAMES } from '../script/steps';
import type { ConnectionState } from '../state';
import type { Claimant, Offer, Outcome } from './claimant';
import type { HandlerHold } from './handler-hold';
import type { Inbox } from './inbox';
import type { Ledger } from './ledger';

export interface ReadPorts {
  readonly state: Pick<ConnectionState, 'inputOver'>;
  readonly declarations: Pick<Declarations, 'removeOldestRead'>;
  readonly inbox: Pick<Inbox, 'next' | 'markMidLine'>;
  readonly ledger: Pick<Ledger, 'take'>;
  readonly handlerHold: Pick<HandlerHold, 'readDelivered'>;
  readonly failures: FailurePort;
}

const LF = 0x0a;
const SAMPLE = 64;

function endsInsideLine(bytes: Buffer): boolean {
  // As Latin-1, so that a character which is cut in two does not count as binary.
  const tail = Buffer.from(bytes.subarray(-SAMPLE).toString('latin1'));
  return bytes.at(-1) !== LF && isText({ bytes: tail });
}

/** A handler's `readBytes()`, `readLine()` or `readFrame()`. */
export class ReadClaimant implements Claimant {
  constructor(private readonly ports: ReadPorts) {}

  claim({ read, at, framing, incoming }: Offer): Outcome | undefined {
    if (!read) return undefined;
    const { state, declarations, inbox, ledger, handlerHold, failures } = this.ports;
    const attempt = inbox.next(read.unit, at, framing, read.count);
    if (attempt.status === 'incomplete' && !state.inputOver) return 'waiting';
    declarations.removeOldestRead();
    if (attempt.status === 'undecodable') {
      if (read.refuse) read.refuse(attempt.reason);
      else failures.fail({ kind: 'refused', attempt, where: `read${UNIT_NAMES[read.unit]}` }, read.origin);
      return 'moved';
    }
    const match = attempt.status === 'match' ? ledger.take(attempt, incoming) : undefined;
    // Where a read of all that has come ends is chance, so a line stub must not take the rest for a line of its own.
    const endsByChance = read.unit === 'bytes' && read.count === undefined && !incoming;
    if (match && endsByChance && endsInsideLine(match.message as Buffer)) inbox.markMidLine(at + match.size);
    read.deliver(match && present(match.message, read.unit));
    if (match) handlerHold.readDelivered();
    return 'moved';
  }

  /** The client has closed, and nothing is left to read. */
  inputEnded(read: Read): void {
    this.ports.declarations.removeOldestRead();
    read.deliver(undefined);
  }
}
