import type { ConnectionRecord } from '../conversation/log';
import { Watchers } from '../support/watchers';
import type { LocalConnection } from './connection';
import { type Ending, enrolStub, type QueuedRead, type Read, type StubRule } from './declarations';
import type { ConnectionHandle, Milestone } from './handle';
import type { Step } from './script/steps';

/** What `expectConnect()` returns before its client has come. It keeps what is declared, for the real connection. */
export class ExpectedConnection implements ConnectionHandle {
  exposed?: object;
  #connection?: LocalConnection;
  #calledOff = false;
  #steps: Step[] = [];
  #stubs: StubRule[] = [];
  #reads: QueuedRead[] = [];
  /** How many steps the real connection had of its own. */
  #stepsBefore = 0;
  readonly #watchers = new Watchers();

  /** None until a client has connected. */
  get connection(): LocalConnection | undefined {
    return this.#connection;
  }

  get record(): ConnectionRecord | undefined {
    return this.#connection?.record;
  }

  get parked(): boolean {
    return this.#connection?.parked ?? false;
  }

  /** Whether all its steps have run, or never will. */
  get done(): boolean {
    return this.#connection?.done ?? this.#calledOff;
  }

  add(step: Step): void {
    if (this.#connection) this.#connection.add(step);
    else if (!this.#calledOff) this.#steps.push(step);
  }

  addStub(stub: StubRule): (ending: Ending) => void {
    if (this.#connection) return this.#connection.addStub(stub);
    this.#stubs.push(stub);
    return enrolStub(stub);
  }

  read(read: Read): void {
    if (this.#connection) this.#connection.read(read);
    else this.#reads.push({ read, afterSteps: this.#steps.length });
  }

  async reached(milestone: Milestone): Promise<void> {
    if (this.#connection) return this.#connection.reached(milestone);
    const steps = this.#steps.length;
    const awaitsSteps = milestone === 'steps';
    await this.#watchers.until(() => this.#connection !== undefined || (awaitsSteps && this.#calledOff));
    if (awaitsSteps) await this.connection?.stepsFinished(this.#stepsBefore + steps);
  }

  /** The client has come. */
  bind(connection: LocalConnection): void {
    this.#connection = connection;
    this.#stepsBefore = connection.stepsDeclared;
    connection.adopt(this, { steps: this.#steps, stubs: this.#stubs, reads: this.#reads });
    this.#forget();
  }

  /** No client will come any more. */
  callOff(): void {
    this.#calledOff = true;
    this.#forget();
  }

  #forget(): void {
    this.#steps = [];
    this.#stubs = [];
    this.#reads = [];
    this.#watchers.check();
  }
}
