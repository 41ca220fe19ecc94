import { entriesOf, type Log } from '../conversation/log';
import { conversationLines, paragraphs, showsConversation } from '../report/report';
import { isAssertion, toError } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Server } from '../server/server';
import type { CallSite } from '../support/call-site';
import { copyValue } from '../support/copy';
import { equals } from '../support/equality';
import { isThenable, never, realmArray, realmObject } from '../support/realm';
import { count, messageOf } from '../support/text';
import { callable, integer, listOf, oneOf, options, usageError, wrongValue } from '../support/usage';
import type { ClientSocket } from '../transport/client-socket';
import { findingsReport, showResult, type Sound } from './fault-report';
import type { Case, Fault, FaultOptions, FaultSweep, Finding, Lane } from './findings';
import { planLanes, walkLanes } from './lanes';
import { type BodyEnd, type RunResult, Sweep } from './sweep';

const SOUND_RUNS = 2;
const CUTS = { close: 'fin', reset: 'reset', stall: 'stall' } as const;

const checkFault = oneOf(...Object.keys(CUTS));
const checkOptions = options({
  faults: listOf(checkFault),
  maxRuns: integer(1),
  only: options({ fault: checkFault, offset: integer(0), connection: integer(1) }, ['fault', 'offset']),
  allow: callable,
});

function longestSilence(log: Log): number {
  let [longest, last] = [0, 0];
  for (const { time } of entriesOf(log)) [longest, last] = [Math.max(longest, time - last), time];
  return longest;
}

function faultsFor(server: Server, { faults, only }: FaultOptions): readonly Fault[] {
  if (faults?.length === 0) throw wrongValue('forEachFault: options.faults', 'a list of at least one fault', faults);
  const named = only ? [only.fault] : faults && [...new Set(faults)];
  if (server.blueprint.path === undefined) return named ?? ['close', 'reset'];
  if (named?.includes('reset')) throw usageError("forEachFault cannot try 'reset': a Unix socket cannot be reset");
  return named ?? ['close'];
}

/** Runs a body on a sound server, and then once for each way and place in which its connections can break. */
class FaultSweeper {
  readonly #sweep: Sweep;
  #lanes: Lane[] = [];
  #sound!: Sound & { open: number; longest: number; grace: number };
  readonly #allowed = new Map<Finding, boolean>();

  constructor(
    private readonly server: Server,
    body: () => unknown,
    private readonly given: FaultOptions,
    private readonly origin: Origin,
  ) {
    this.#sweep = new Sweep('forEachFault', server, body, origin);
  }

  run(): Promise<FaultSweep> {
    const faults = faultsFor(this.server, this.given);
    const sweep = this.#sweep;
    return sweep.around(
      () => this.#progress(),
      async () => {
        await this.#runSound();
        this.#lanes = this.#plan(faults);
        await walkLanes(this.#lanes, (lane, one) => this.#attempt(lane, one));
        await this.server.beginRun();
        const findings = realmArray(this.#lanes.flatMap(({ cases }) => cases.flatMap(({ finding }) => finding ?? [])));
        const { ranges, text } = this.#report();
        if (ranges === 0) return realmObject({ runs: sweep.runs, findings });
        const message = paragraphs(
          [`forEachFault has ${count(ranges, 'finding')} in ${count(sweep.runs, 'run')}`],
          [text],
        );
        throw Object.defineProperties(toError({ message, site: this.origin.site }), {
          runs: { value: sweep.runs },
          findings: { value: findings },
        });
      },
    );
  }

  #report(): { ranges: number; text: string } {
    return findingsReport(this.#lanes, (finding) => !this.#isAllowed(finding), this.#sound);
  }

  #isAllowed(finding: Finding): boolean {
    if (!this.#allowed.has(finding)) {
      const verdict = this.given.allow?.(finding);
      if (isThenable(verdict))
        throw usageError('forEachFault: options.allow gave a promise, which would allow anything. It cannot be async');
      this.#allowed.set(finding, Boolean(verdict));
    }
    return this.#allowed.get(finding)!;
  }

  #progress(): string {
    const cases = this.#lanes.flatMap((lane) => lane.cases);
    if (cases.length === 0) return 'forEachFault was still in its sound run, with no fault yet.';
    const { timeout } = this.#sound;
    return paragraphs(
      [
        `forEachFault had made ${this.#sweep.runs} of ${cases.length + SOUND_RUNS} runs when the test ended. Raise the test's time limit, ` +
          `lower maxRuns, or lower timeout: each run that hangs takes ${timeout} ms.`,
      ],
      [this.#report().text].filter(Boolean),
    );
  }

  async #runSound(): Promise<void> {
    const { server } = this;
    const results = [];
    let [open, longest] = [0, 0];
    let late: [unknown] | undefined;
    for (let run = 0; run < SOUND_RUNS; run++) {
      const start = server.file.clock.now();
      const { end, errors } = await this.#sweep.run({
        setting: {},
        late: (error) => (late ??= [error]),
        inspect: (scope) => Promise.resolve(void (open = Math.max(open, this.#openClients(scope).length))),
      });
      if (this.#sweep.cutShort) return never();
      longest = Math.max(longest, server.file.clock.now() - start);
      const hang = {
        message: `The body had not finished ${this.#sweep.timeout} ms after the last byte: the client is still waiting`,
      };
      const failures = end.how === 'resolved' ? [...(late ?? []), ...errors] : [end.how === 'hung' ? hang : end.error];
      if (end.how !== 'resolved' || failures.length > 0)
        return this.#giveUp('forEachFault failed in the sound run, with no fault', failures[0]);
      results.push(copyValue(end.result));
    }
    const { log } = server;
    if (!equals(results[0], results[1])) {
      const both = results.map((result, run) => `Run ${run + 1}: ${showResult(result, log)}`).join('\n');
      return this.#giveUp(
        'forEachFault cannot judge this body: its results differ between two sound runs. Return only what stays the same',
        { message: both },
      );
    }
    if (log.records.every(({ sent }) => sent.length === 0)) {
      return this.#giveUp('forEachFault has nothing to break', { message: 'The server sent no bytes in the body.' });
    }
    this.#sound = {
      log,
      result: results[0],
      timeout: this.#sweep.timeout,
      open,
      longest: 2 * longest,
      grace: longestSilence(log),
    };
  }

  async #giveUp(headline: string, error: unknown): Promise<never> {
    const { log } = this.server;
    const cause = log.secrets?.scrub(messageOf(error)) ?? messageOf(error);
    const message = paragraphs([headline], [cause], showsConversation(cause) ? [] : conversationLines(log));
    await this.server.beginRun();
    throw toError({ message, site: error as CallSite }, this.origin.site);
  }

  #plan(faults: readonly Fault[]): Lane[] {
    const { maxRuns = 500, only } = this.given;
    const records = this.#sound.log.records.filter(({ openedHere, sent }) => openedHere || sent.length > 0);
    if (!only) return planLanes(records, faults, maxRuns - SOUND_RUNS, this.server.file.runner.seed);
    const { fault, offset, connection = 1 } = only;
    const size = this.#sound.log.records[connection - 1]?.sent.length;
    const refuse = (message: string): Error => toError({ message: `forEachFault: ${message}`, site: this.origin.site });
    if (size === undefined)
      throw refuse(
        `only.connection ${connection} is past the last: the sound run has ${count(this.#sound.log.records.length, 'connection')}`,
      );
    if (offset > size)
      throw refuse(
        `only.offset ${offset} is past the end: the server sent ${count(size, 'byte')} on connection #${connection}`,
      );
    return [{ fault, connection, cases: [{ offset, tried: false }] }];
  }

  async #attempt({ fault, connection }: Lane, one: Case): Promise<void> {
    const { offset } = one;
    const { longest, grace } = this.#sound;
    const find = (kind: Finding['kind'], result: unknown, error: unknown, detail?: string): void => {
      Object.assign(one, { detail, finding: realmObject({ kind, fault, offset, connection, result, error }) });
    };
    let leaked = 0;
    const outcome = await this.#sweep.run({
      setting: { cut: { offset, how: CUTS[fault], isSweep: true, connection } },
      longest,
      grace,
      late: (error) => one.finding?.kind === 'uncaught' || find('uncaught', one.finding?.result, error),
      inspect: async (run, { how }) =>
        void (leaked = how === 'resolved' || how === 'rejected' ? await this.#countLeaks(run) : 0),
    });
    if (this.#sweep.cutShort) return never();
    one.tried = true;
    const verdict = one.finding ? undefined : this.#judge(outcome, leaked);
    if (verdict) find(verdict.kind, ...valuesOf(outcome), verdict.detail);
  }

  #judge({ end, errors }: RunResult, leaked: number): { kind: Finding['kind']; detail?: string } | undefined {
    const { timeout } = this.#sweep;
    if (end.how === 'hung') {
      const connections = this.server.log.records.length;
      const busy =
        connections > this.#sound.log.records.length + 1
          ? `It kept reconnecting: ${count(connections, 'connection')}.`
          : 'It kept talking, and never settled.';
      return { kind: 'hang', detail: end.busy ? busy : `It was still waiting ${timeout} ms after the last byte.` };
    }
    if (end.how === 'uncaught') return { kind: 'uncaught' };
    if (end.how === 'failed' || errors.length > 0 || (end.how === 'rejected' && isAssertion(end.error)))
      return { kind: 'assertion' };
    if (end.how === 'resolved' && !equals(end.result, this.#sound.result)) return { kind: 'wrong-result' };
    return leaked > 0
      ? { kind: 'leak', detail: `It left ${count(leaked, 'more socket')} open than in the sound run.` }
      : undefined;
  }

  #openClients(run: Scope): ClientSocket[] {
    return this.server.file.clients
      .boundFor()
      .filter((client) => client.scope === run && !client.closing && !client.idleInPool);
  }

  /** A client may close a moment after the body has ended, so it gets one `timeout` for that. */
  async #countLeaks(run: Scope): Promise<number> {
    const { server } = this;
    const surplus = (): number => this.#openClients(run).length - this.#sound.open;
    if (surplus() <= 0) return 0;
    await new Promise<void>((resolve) => {
      const { log } = server;
      const look = (): unknown => surplus() <= 0 && stop();
      const deadline = server.file.clock.deadline(
        server.settings.timeout,
        () => server.settle(),
        () => stop(),
      );
      const stop = run.onEnd(() => {
        deadline.cancel();
        log.listeners.delete(look);
        resolve();
      });
      log.listeners.add(look);
      for (const client of this.#openClients(run)) client.onDestroyed.push(look);
    });
    return surplus();
  }
}

function valuesOf({ end, errors }: { end: BodyEnd; errors: unknown[] }): [result: unknown, error: unknown] {
  return ['result' in end ? end.result : undefined, 'error' in end ? end.error : errors[0]];
}

export async function forEachFault(
  server: Server,
  body: () => unknown,
  given: FaultOptions | undefined,
  origin: Origin,
): Promise<FaultSweep> {
  checkOptions(given, 'forEachFault: options');
  return await new FaultSweeper(server, body, copyValue(given ?? {}), origin).run();
}
