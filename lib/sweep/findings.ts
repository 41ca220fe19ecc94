/** A way for a connection to break: FIN, RST, or silence. */
export type Fault = 'close' | 'reset' | 'stall';

/** What a client did in one run, other than give the sound result or reject. */
export interface Finding {
  kind: 'wrong-result' | 'hang' | 'uncaught' | 'leak' | 'assertion';
  fault: Fault;
  /** How many bytes the server had sent on that connection. */
  offset: number;
  /** From 1. */
  connection: number;
  /** What the body resolved with, if it did. */
  result: unknown;
  /** What it rejected with, or what was uncaught. */
  error: unknown;
}

/** What `forEachFault` takes. */
export interface FaultOptions {
  /** Default `['close', 'reset']`. */
  faults?: readonly Fault[];
  /** The most runs to make. Past it, offsets are sampled by the runner's seed. Default 500. */
  maxRuns?: number;
  /** Runs one case alone. A report gives it. `connection` defaults to 1. */
  only?: { fault: Fault; offset: number; connection?: number };
  /** Lets a finding pass, for what the protocol cannot detect. */
  allow?: (finding: Finding) => boolean;
}

/** What `forEachFault` resolves to. */
export interface FaultSweep {
  /** How often the body ran, the two sound runs included. */
  runs: number;
  /** Those that `allow` let pass. */
  findings: Finding[];
}

/** One offset of a lane, and what came of it. */
export interface Case {
  readonly offset: number;
  tried: boolean;
  finding?: Finding;
  /** What else a report says of the finding. */
  detail?: string;
}

/** One fault on one connection, at each offset in turn. */
export interface Lane {
  readonly fault: Fault;
  readonly connection: number;
  readonly cases: Case[];
}
