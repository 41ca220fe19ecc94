import type { Framing } from '../../bytes/framing/framing';
import type { Read } from '../declarations';
import type { Relay } from '../forward/relay';
import type { Incoming } from '../protocol/incoming';
import type { ReadingStep } from '../script/traits';
import type { Attempt } from './inbox';

/** How the script stands towards the client's next bytes. */
export interface ScriptInterest {
  /** Its next expectation, if that minds what the bytes are. */
  readonly step: ReadingStep | undefined;
  /**
   * `due`: the script has reached that step. `ahead`: it has not, and what the step matches waits for it. `catchUp`:
   * the same, and the script goes on as soon as the stubs have answered what its last send kept waiting.
   */
  readonly turn: 'due' | 'ahead' | 'catchUp';
  /** The framing that the step will have, if the script changes it before then. */
  readonly framing: Framing | undefined;
  /** Whether the script holds back a send, which no other reply may overtake. */
  readonly holdsSend: boolean;
}

/** The client's next bytes, and who is interested in them. */
export interface Offer {
  readonly at: number;
  readonly framing: Framing;
  /** Under a protocol: the message that stands there. */
  readonly incoming: Incoming | undefined;
  readonly interest: ScriptInterest;
  /** What the script's step makes of the bytes. */
  readonly stepAttempt: Attempt;
  /** Whether it may match once more bytes have come. */
  readonly stepMayMatch: boolean;
  readonly read: Read | undefined;
  readonly relay: Relay | undefined;
}

/** Something has happened; or nothing can yet; or this is what the step that is due has taken, or has refused. */
export type Outcome = 'moved' | 'waiting' | Attempt;

export interface Claimant {
  /** Returns nothing if it leaves the bytes to the next claimant. */
  claim(offer: Offer): Outcome | undefined;
}
