import type { Problem } from '../failures/problem';

/** A step that cannot finish yet. It is tried again whenever anything changes. */
export interface Waiting {
  readonly status: 'waiting';
  /** What a timeout calls the thing that it waits for. With `false` there is no timeout; by default, its own words. */
  readonly awaits?: string | false;
  /**
   * Who gets the client's bytes meanwhile. `inOrder`: others, unless their reply would overtake a send of the script.
   * `anyone`: others, since the step needs that to happen. `nobody`: the bytes stay where they are.
   */
  readonly meanwhile: 'inOrder' | 'anyone' | 'nobody';
}

/** What has come of trying a step. `skipped` leaves out the answers to it as well. */
export type StepResult = { status: 'done' } | { status: 'skipped' } | { status: 'failed'; problem: Problem } | Waiting;

export const DONE: StepResult = { status: 'done' };
export const SKIPPED: StepResult = { status: 'skipped' };
export const AWAITS_CLIENT: Waiting = { status: 'waiting', meanwhile: 'nobody' };
export const AWAITS_HANDSHAKE: Waiting = { status: 'waiting', awaits: 'the TLS handshake', meanwhile: 'nobody' };
export const PAUSED: Waiting = { status: 'waiting', awaits: false, meanwhile: 'inOrder' };

export function failed(problem: Problem): StepResult {
  return { status: 'failed', problem };
}
