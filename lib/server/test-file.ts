import { Scope } from '../scope/scope';
import { StaleCalls } from '../scope/stale-calls';
import { Clock } from '../support/clock';
import { afterPoll } from '../support/turns';
import { ClientObserver } from '../transport/client-observer';
import { ConnectOrder } from './connect-order';
import { Parking } from './parking';

/** What the test runner hands in. Nothing outside `runners/` knows which runner it is. */
export interface Runner {
  readonly seed: number;
  /** Which recordings to write: every one, the missing ones, or none. */
  readonly updates: 'all' | 'new' | 'none';
  /** Where a test is declared, and how many with its name are declared before it there. */
  locate(test: Scope): { path: string; namesakes: number };
  warn(message: string): void;
}

/** What all the servers of one test file share. */
export class TestFile {
  readonly scope = new Scope('file', 'the test file');
  readonly parking: Parking;
  readonly staleCalls: StaleCalls;
  readonly connectOrder = new ConnectOrder();
  /** Run when the file ends. */
  readonly cleanUps = new Set<() => unknown>();

  constructor(
    readonly runner: Runner,
    readonly clock = new Clock(),
    readonly clients = new ClientObserver(),
  ) {
    this.parking = new Parking((message) => runner.warn(message));
    this.staleCalls = new StaleCalls((message) => runner.warn(message));
    this.scope.own(this.parking);
    clients.install(this.scope);
  }

  /** The scope whose code is running; none for code that a finished test left behind. */
  get caller(): Scope | undefined {
    const scope = Scope.ofRunningCode() ?? this.scope;
    if (scope.ended) return undefined;
    this.staleCalls.resumed(scope);
    return scope;
  }

  async close(): Promise<void> {
    this.clients.uninstall();
    this.scope.end();
    this.parking.closeAll();
    this.clock.stop();
    await Promise.all([...this.cleanUps].map((cleanUp) => cleanUp()));
    // Sockets give up their handles a turn after they are destroyed.
    await afterPoll();
  }
}
