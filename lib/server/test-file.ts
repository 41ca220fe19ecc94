import { Scope } from '../scope/scope';
import type { Values } from '../connection/ports';
import { Clock } from '../support/clock';
import { afterPoll } from '../support/turns';
import { ClientObserver } from '../transport/client-observer';
import { Parking } from './parking';

/** What the test runner hands in. Nothing outside `environment/` and `matchers/` knows which runner it is. */
export interface Runner {
  readonly values: Values;
  readonly seed: number;
  warn(message: string): void;
}

/** What recordings need to know of the test runner. */
export interface TestFile {
  readonly path: string;
  /** Which recordings to write: every one, the missing ones, or none. */
  readonly updates: 'all' | 'new' | 'none';
  /** How many tests with this one's name are declared before it. */
  namesakesBefore(test: Scope): number;
}

/** What all the servers of one test file share. */
export class Host {
  readonly file = new Scope('file', 'the test file');
  readonly clock = new Clock();
  readonly clients = new ClientObserver(this.file);
  readonly parking: Parking;
  /** Run when the file ends. */
  readonly cleanUps = new Set<() => Promise<unknown>>();

  /** A worker thread has no `testFile`. */
  constructor(
    readonly runner: Runner,
    readonly testFile?: TestFile,
  ) {
    this.parking = new Parking((message) => runner.warn(message));
    this.clients.install();
  }

  /** The scope whose code is running; none for code that a finished test left behind. */
  get caller(): Scope | undefined {
    const scope = Scope.ofRunningCode() ?? this.file;
    return scope.ended ? undefined : scope;
  }

  async close(): Promise<void> {
    this.clients.uninstall();
    this.file.end();
    this.parking.closeAll();
    this.clock.stop();
    await Promise.all([...this.cleanUps].map((cleanUp) => cleanUp()));
    // Sockets give up their handles a turn after they are destroyed.
    await afterPoll();
  }
}
