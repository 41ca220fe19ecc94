import type { Step, StepOf } from './steps';

/** What the rest of the library needs to know about a kind of step. */
interface Traits {
  /**
   * `reads` judges the client's next bytes. `takesOver` gives all further bytes to TLS, an upstream or a stream.
   * `ends` closes or falls silent. `yields` lets another connection of a recording go first.
   */
  readonly role: 'reads' | 'takesOver' | 'sends' | 'ends' | 'pauses' | 'yields' | 'adjusts';
  /** `client`: by what happens later, so the last join waits for it. `misuse`: only where it cannot be carried out. */
  readonly failsBy: 'client' | 'misuse' | 'nothing';
  /** Whether it makes bytes that nothing consumes a failure, forgives them, or leaves that as it was. */
  readonly leftovers: 'fail' | 'forgiven' | 'same';
  /** Whether it waits for a TLS handshake to finish. */
  readonly awaitsTls: boolean;
  /**
   * Whether it waits until the script's earlier sends have gone out. The others take effect at once and keep their order
   * in the outbox, so that a slow link changes when things are said, and never what.
   */
  readonly awaitsOutput: boolean;
  /** Whether a client that reconnects in a sweep meets it again. The others belong to one connection. */
  readonly repeats: boolean;
}

// prettier-ignore
const TABLE = {
  expect:           { role: 'reads',     failsBy: 'client',  leftovers: 'fail',     awaitsTls: true,  awaitsOutput: false, repeats: true },
  expectSilence:    { role: 'reads',     failsBy: 'client',  leftovers: 'same',     awaitsTls: false, awaitsOutput: true,  repeats: true },
  expectDisconnect: { role: 'reads',     failsBy: 'client',  leftovers: 'same',     awaitsTls: false, awaitsOutput: true,  repeats: true },
  send:             { role: 'sends',     failsBy: 'misuse',  leftovers: 'same',     awaitsTls: true,  awaitsOutput: false, repeats: true },
  disconnect:       { role: 'ends',      failsBy: 'nothing', leftovers: 'forgiven', awaitsTls: true,  awaitsOutput: false, repeats: true },
  sendReset:        { role: 'ends',      failsBy: 'nothing', leftovers: 'forgiven', awaitsTls: true,  awaitsOutput: false, repeats: true },
  hang:             { role: 'ends',      failsBy: 'nothing', leftovers: 'forgiven', awaitsTls: false, awaitsOutput: false, repeats: true },
  startTls:         { role: 'takesOver', failsBy: 'client',  leftovers: 'same',     awaitsTls: true,  awaitsOutput: true,  repeats: true },
  forwardTo:        { role: 'takesOver', failsBy: 'misuse',  leftovers: 'forgiven', awaitsTls: true,  awaitsOutput: false, repeats: true },
  stream:           { role: 'takesOver', failsBy: 'misuse',  leftovers: 'forgiven', awaitsTls: true,  awaitsOutput: false, repeats: false },
  wait:             { role: 'pauses',    failsBy: 'nothing', leftovers: 'same',     awaitsTls: false, awaitsOutput: true,  repeats: true },
  waitFor:          { role: 'pauses',    failsBy: 'client',  leftovers: 'same',     awaitsTls: false, awaitsOutput: false, repeats: false },
  awaitTurn:        { role: 'yields',    failsBy: 'nothing', leftovers: 'same',     awaitsTls: false, awaitsOutput: false, repeats: false },
  passTurn:         { role: 'adjusts',   failsBy: 'nothing', leftovers: 'same',     awaitsTls: false, awaitsOutput: true,  repeats: false },
  ignoreRest:       { role: 'adjusts',   failsBy: 'nothing', leftovers: 'forgiven', awaitsTls: false, awaitsOutput: false, repeats: true },
  useFraming:       { role: 'adjusts',   failsBy: 'misuse',  leftovers: 'same',     awaitsTls: false, awaitsOutput: false, repeats: true },
  pauseReading:     { role: 'adjusts',   failsBy: 'nothing', leftovers: 'same',     awaitsTls: false, awaitsOutput: false, repeats: true },
  resumeReading:    { role: 'adjusts',   failsBy: 'nothing', leftovers: 'same',     awaitsTls: false, awaitsOutput: false, repeats: true },
} as const satisfies Record<Step['kind'], Traits>;

type ReadingKind = {
  [Kind in Step['kind']]: (typeof TABLE)[Kind]['role'] extends 'reads' ? Kind : never;
}[Step['kind']];

export type ReadingStep = StepOf<ReadingKind>;
export type ActingStep = Exclude<Step, ReadingStep>;

export function traitsOf({ kind }: Pick<Step, 'kind'>): Traits {
  return TABLE[kind];
}

export function isReading(step: Step): step is ReadingStep {
  return traitsOf(step).role === 'reads';
}

/** Whether the last join must wait for the step, since it may yet fail the test. */
export function isCheck(step: Step): boolean {
  return traitsOf(step).failsBy === 'client';
}
