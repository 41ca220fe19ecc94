import type { Framing } from '../bytes/framing/framing';
import { isCatchAll } from '../bytes/protocol/match';
import type { Attempt, Inbox, Match } from './inbox';
import type { Stub } from './steps';

/** `waiting`: a stub may match once more bytes have come. */
export type Choice = { stub: Stub; attempt: Match | Extract<Attempt, { status: 'threw' }> } | 'waiting' | 'none';

export interface Offer {
  inbox: Inbox;
  at: number;
  framing: Framing;
  /** Once the client has closed, a partial match can never be completed. */
  inputOver: boolean;
}

/**
 * The stub that takes what stands at `at`: the first of `stubs` that matches. One that cannot tell yet holds up those
 * after it. If it is only blind, waiting for the end of a line or a frame, a stub for bytes may still pass it.
 */
export function chooseStub(
  stubs: readonly Stub[],
  { inbox, at, framing, inputOver }: Offer,
  bytesOnly = false,
): Choice {
  const offeredUpTo = inbox.incomingAt(at)?.offeredUpTo ?? (inbox.isPassed(at) ? inbox.offeredUpTo : 0);
  let blocked = bytesOnly;
  for (const stub of stubs) {
    const { wanted } = stub;
    if (stub.timesLeft === 0) continue;
    if (wanted.unit !== 'bytes' && (blocked || (stub.serial <= offeredUpTo && isCatchAll(wanted.pattern)))) continue;
    const attempt = inbox.attempt(wanted, at, framing);
    if (attempt.status === 'match' || attempt.status === 'threw') return { stub, attempt };
    if (attempt.status !== 'incomplete' || inputOver) continue;
    if (!attempt.blind) return 'waiting';
    blocked = true;
  }
  return blocked ? 'waiting' : 'none';
}
