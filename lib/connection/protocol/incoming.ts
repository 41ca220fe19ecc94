import { NO_BYTES } from '../../bytes/bytes';
import type { Request } from '../../bytes/protocol/definition';
import type { LoggedMessage } from '../../conversation/events';
import type { Slot } from '../output/outbox';

export type AnyRequest = Request<unknown, unknown>;

/** One of a protocol's requests, on its way to an answer. */
export interface Incoming {
  readonly from: number;
  readonly to: number;
  readonly request: AnyRequest;
  readonly bytes: Buffer;
  /** Whether it is a routine message, or plumbing. */
  readonly routine: boolean;
  /** None for a greeting, which nobody has sent. */
  readonly logged?: LoggedMessage;
  /** `taken` is by a step or a read. */
  state: 'new' | 'unclaimed' | 'taken' | 'ignored' | 'answered';
  /** The protocol has forced an answer. The request keeps its turn among the taken, so that the test's is dropped. */
  overruled?: boolean;
  slot?: Slot;
  /** The serial of the last stub that has seen it. */
  offeredUpTo: number;
}

export function greetingOf(request: AnyRequest): Incoming {
  return { from: 0, to: 0, request, bytes: NO_BYTES, routine: true, state: 'new', offeredUpTo: 0 };
}
