import type { MessagePort } from 'node:worker_threads';
import type { Milestone } from '../connection/handle';
import type { Settings } from '../connection/settings';
import type { Ending, StubRule } from '../connection/declarations';
import type { Step } from '../connection/script/steps';
import type { Origin, ScopeKind } from '../scope/scope';
import type { Reception } from '../server/layers';
import type { Blueprint, ClaimOptions } from '../server/server';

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

/** Connections, stubs and gates are known by numbers. */
export interface Methods {
  open(blueprint: Blueprint): Promise<number>;
  settings(): Settings;
  configure(settings: Partial<Settings>): void;
  addStub(stub: StubRule, connection: number | undefined): number;
  endAfter(stub: number, ending: Ending): void;
  receiveWith(reception: Reception): void;
  claim(origin: Origin, options: ClaimOptions): number;
  refuseUnclaimed(origin: Origin): void;
  hide(secrets: readonly Buffer[]): void;
  addStep(connection: number, step: Step): void;
  openGate(gate: number, reason: string | undefined): void;
  /** Opens the gate when that connection, of any server on the thread, has got so far. */
  tieGate(gate: number, connection: number, milestone: Milestone): void;
  holdClaimsAfter(serial: number): void;
  waitHints(waited: number | undefined): (string | undefined)[];
  reached(connection: number, milestone: Milestone): Promise<void>;
  stateOf(connection: number): { id: number | undefined; parked: boolean };
  connections(): number[];
  current(): number | undefined;
  idle(): boolean;
  join(connection: number | undefined): Promise<RemoteFailure | undefined>;
  settle(): Promise<void>;
  lastJoin(): Promise<void>;
  postmortem(): string | undefined;
  beginRun(): Promise<void> | undefined;
  stop(blackhole: boolean): Promise<void>;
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
  closing: boolean;
  sealsClients: boolean;
  struck: boolean;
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
  | { type: 'event'; connection: number; event: unknown; time: number }
  | { type: 'struck' }
  | { type: 'busy'; busy: boolean; firstSerial: number; checking: boolean }
  | { type: 'failure'; failure: RemoteFailure };
