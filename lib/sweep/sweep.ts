import type { SweepSetting } from '../connection/settings';
import type { Origin, Scope } from '../scope/scope';
import { catchUncaught, onUncaught } from '../scope/uncaught';
import type { Server } from '../server/server';
import type { Deadline } from '../support/clock';
import { messageOf, printable, quote } from '../support/text';
import { callable, usageError } from '../support/usage';

/** How a run's body has ended. `failed` is by a step's verdict. */
export type BodyEnd =
  | { how: 'resolved'; result: unknown }
  | { how: 'rejected' | 'failed' | 'uncaught'; error: unknown }
  | { how: 'hung'; busy: boolean };

export interface RunPlan {
  setting: SweepSetting;
  /** How long the body may go on, however busy the client is. */
  longest?: number;
  /** How much longer than `timeout` the line may be quiet. */
  grace?: number;
  /** Called before the run's clients are parked. */
  inspect?(run: Scope, end: BodyEnd): Promise<void>;
  /** Takes an uncaught error that comes after the body has ended. */
  late(error: unknown): void;
}

export interface RunResult {
  end: BodyEnd;
  /** What the last join has found. */
  errors: unknown[];
}

const FIRST_LOOK = 25;

/** Runs one body again and again, each time as a scope of its own. Both sweeps are built on it. */
export class Sweep {
  runs = 0;
  /** The `timeout` of the last run, which its body may have set. */
  timeout: number;
  readonly outer: Scope;
  #over = false;

  constructor(
    private readonly name: 'forEachSplit' | 'forEachFault',
    private readonly server: Server,
    private readonly body: () => unknown,
    private readonly origin: Origin,
  ) {
    callable(body, `${name}: body`);
    this.timeout = server.settings.timeout;
    this.outer = origin.scope.innermost;
    if (this.outer.kind === 'sweepRun') {
      throw usageError(
        `${name} cannot start inside a sweep: one is running already. Await one before starting another`,
      );
    }
  }

  /** Whether the test is over, or has failed for another reason. */
  get cutShort(): boolean {
    return this.outer.ended || this.outer.failed;
  }

  /** `progress` is what a report says of the sweep if the test fails meanwhile. */
  async around<Result>(progress: () => string, work: () => Promise<Result>): Promise<Result> {
    const note = { postmortem: progress };
    catchUncaught(this.server.file.scope);
    await this.server.lastJoin();
    this.outer.own(note);
    try {
      return await work();
    } finally {
      this.#over = true;
      this.outer.disown(note);
    }
  }

  async run(plan: RunPlan): Promise<RunResult> {
    const { server, outer } = this;
    const bystanders = new Set(outer.participants.filter((participant) => participant !== server));
    const starting = [server.beginRun(), server.file.parking.beginRun()].filter((start) => start !== undefined);
    if (starting.length > 0) await Promise.all(starting);
    const run = outer.open('sweepRun', outer.name, {
      site: this.origin.site,
      sealsClients: this.name === 'forEachFault',
    });
    this.runs++;
    server.configure({ sweep: plan.setting });
    let ended = false;
    let stopWatching!: () => void;
    const end = await new Promise<BodyEnd>((resolve) => {
      const finish = (how: BodyEnd): void => {
        ended = true;
        resolve(how);
      };
      const watchdog = this.#watchForHang(run, plan, (busy) => finish({ how: 'hung', busy }));
      stopWatching = run.onEnd(() => watchdog.cancel());
      run.interrupt.arm((error) => finish({ how: 'failed', error }));
      onUncaught(run, (error) => (ended ? this.#late(error, plan) : finish({ how: 'uncaught', error })));
      new Promise((settle) => settle(run.run(this.body))).then(
        (result) => finish({ how: 'resolved', result }),
        (error: unknown) => finish({ how: 'rejected', error }),
      );
    });
    stopWatching();
    run.interrupt.disarm();
    if (end.how === 'hung' || end.how === 'uncaught') run.abandon();
    const involved = run.participants.filter((participant) => !bystanders.has(participant));
    const errors = await run.finish(end.how !== 'resolved', involved);
    if (!run.ended) this.timeout = server.settings.timeout;
    if (plan.inspect && !run.ended) await plan.inspect(run, end);
    run.end();
    return { end, errors };
  }

  #late(error: unknown, plan: RunPlan): void {
    if (!this.#over) return plan.late(error);

    const text = printable(messageOf(error));
    this.server.file.runner.warn(
      `jest-environment-tcp: a client of ${this.name} in ${quote(this.outer.name)} threw after the sweep: ${text}`,
    );
  }

  /** A client that has lost a reply waits for ever, with no step left to time out. */
  #watchForHang(run: Scope, { longest, grace = 0 }: RunPlan, hung: (busy: boolean) => void): Deadline {
    const { server } = this;
    const { clock } = server.file;
    const start = clock.now();
    const arm = (ms: number): Deadline => clock.deadline(ms, () => server.settle(), check);
    // The body may set a shorter `timeout`, so the first look comes early.
    let deadline = arm(Math.min(server.settings.timeout, FIRST_LOOK));
    let seen = -1;
    let quietSince = start;
    function check(): void {
      const { log, settings } = server;
      if (log.activity !== seen)
        [seen, quietSince] = [log.activity, server.onWorker ? clock.now() : Math.max(start, log.lastActive)];
      const left = quietSince + settings.timeout + grace - clock.now();
      if (!run.struck && !server.idle) deadline = arm(settings.timeout / 2);
      else if (left <= 0) hung(false);
      else if (longest !== undefined && clock.now() - start > longest + 1.5 * settings.timeout) hung(true);
      else deadline = arm(Math.min(left, settings.timeout / 2));
    }
    return { cancel: () => deadline.cancel() };
  }
}
