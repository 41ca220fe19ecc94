import type { DefinedProtocol } from '../../bytes/protocol/definition';
import type { Origin } from '../../scope/scope';
import type { Attempt, Match } from '../dispatch/inbox';
import type { Incoming } from '../protocol/incoming';
import type { Undecodable } from '../protocol/session';
import type { Step } from '../script/steps';
import type { ReadingStep } from '../script/traits';

/** Where it went wrong. By default, that is the current step and the client's first unclaimed byte. */
interface Location {
  /** Such as "step 2, expectBytes". */
  where?: string;
  offset?: number;
}

/** What has gone wrong on a connection. `Explainer` finds the words. */
export type Problem = Location &
  (
    | { kind: 'timedOut'; step: Step; ms: number; awaits: string | undefined }
    | { kind: 'closedEarly'; step: Step }
    // A step, a stub or a read cannot take the bytes that have come.
    | { kind: 'refused'; step?: ReadingStep; attempt: Attempt }
    | { kind: 'resetNotClosed' }
    | { kind: 'leftUnread'; from: number; to: number }
    | { kind: 'sentWhilePaused'; bytes: number }
    | { kind: 'closedBeforeReply'; reply: Buffer }
    | { kind: 'leftOver' }
    | { kind: 'cannotSend'; reason: string; request: Match | undefined }
    | { kind: 'waitFailed'; reason: string }
    | { kind: 'handshakeFailed'; reason: string }
    | { kind: 'unanswered'; request: Incoming; waited?: number }
    | { kind: 'notTheProtocol'; undecodable: Undecodable }
    | { kind: 'ruleBroken'; rule: string }
    | { kind: 'unfinished' }
    | { kind: 'routineFailed'; protocol: DefinedProtocol; reason: string }
    // An upstream or a handler has failed, and says why in its own words.
    | { kind: 'other'; cause: string }
  );

export interface FailurePort {
  /** Fails the test, at the line of `origin`, and gives up the connection's script. */
  fail(problem: Problem, origin: Origin | undefined): void;
}
