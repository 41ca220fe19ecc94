import type { MessagePort } from 'node:worker_threads';
import type { Origin, ScopeKind } from '../scope/scope';
import type { Step, Stub } from '../connection/steps';
import type { Reception } from '../server/layers';
import type { Blueprint } from '../server/local-server';
import type { Settings } from '../connection/settings';

export interface ThreadData {
  seed: number;
  colourLevel: 0 | 1 | 2 | 3;
}

/** Gives the thread one more server to run. */
export interface Line {
  port: MessagePort;
  /** Counts the thread's messages, so that the test's thread can sleep until the next. */
  signal: Int32Array;
}

export interface RemoteFailure {
  message: string;
  site: number | undefined;
}

/** Scripts and stubs are known by numbers. */
export interface Methods {
  open(blueprint: Blueprint): Promise<number>;
  settings(): Settings;
  configure(settings: Partial<Settings>): void;
  addStub(stub: Stub): number;
  disconnectAfter(stub: number): void;
  receiveWith(reception: Reception): void;
  claim(origin: Origin, timeout: number | undefined): number;
  refuseUnclaimed(origin: Origin): void;
  addStep(script: number, step: Step): void;
  scriptState(script: number): { connection: number | undefined; parked: boolean };
  scripts(): number[];
  currentScript(): number | undefined;
  idle(): boolean;
  join(script: number | undefined): Promise<RemoteFailure | undefined>;
  settle(): Promise<void>;
  lastJoin(): Promise<void>;
  postmortem(): string | undefined;
  beginRun(): Promise<void> | undefined;
  stop(): Promise<void>;
  start(): Promise<void>;
  /** Does nothing but bring the scopes up to date. */
  follow(): void;
  endScope(scope: number): void;
}

export interface ScopeState {
  number: number;
  kind: ScopeKind;
  name: string;
  holdsClocks: boolean;
  windingDown: boolean;
}

export interface Call {
  id: number;
  method: keyof Methods;
  args: unknown;
  /** From the server's owner to the current scope. */
  scopes: ScopeState[];
}

export type Notice =
  | { type: 'result'; id: number; value?: unknown; error?: string }
  | { type: 'log'; port: number; title: string | undefined }
  | { type: 'entry'; entry: unknown }
  | { type: 'failure'; failure: RemoteFailure };
