import { Connection } from '../api/connection';
import { type ConnectionRecord, Log, type LogView, recordsOf } from '../conversation/log';
import { tlsHelloHint } from '../report/hints';
import { render, type Report } from '../report/report';
import { matcherUtils } from '../report/values';
import type { Scope } from '../scope/scope';
import { readerOf } from '../server/access';
import { type Server, withOtherServers } from '../server/server';
import { type Subject, subjects } from '../server/subjects';
import { never } from '../support/realm';
import { setImmediate } from '../support/timers';
import { type Check, milliseconds, options, usageError, wrongValue } from '../support/usage';
import type { BlindSpot } from './blind-spots';
import type { Counts } from './counts';
import type { Verdict } from './verdict';

export interface Assertion {
  /** Whether bytes or connections still in flight could undo a pass. */
  readonly fragile?: boolean;
  readonly counts?: Counts;
  /** What it looks for, to follow "waiting for". */
  goal(): string;
  /** Reads only what is new in the log since the last call. */
  judge(): Verdict;
  /** Why it does not pass. The cause is used where there was no timeout. */
  explainFailure(): Report;
  /** Why it passes, for `.not`. */
  explainPass(): Report;
  /** What it could not read. It is asked before the matcher passes because something has not come. */
  blindSpot?(): BlindSpot | undefined;
  onPass?(): void;
}

/** What an assertion reads. */
export interface Evidence {
  readonly subject: Subject;
  readonly server: Server;
  readonly log: Log;
  readonly isNot: boolean;
  /** None for a connection that is still to come. */
  readonly view: LogView | undefined;
  readonly records: ConnectionRecord[];
  /** Whether the client can add nothing more. That is never so for a server, since another may connect. */
  readonly complete: boolean;
}

/** What every runner tells a matcher. */
export interface MatcherContext {
  isNot?: boolean;
  promise?: string;
}

export interface MatcherResult {
  pass: boolean;
  message: () => string;
}

export type Matcher = (this: MatcherContext, received: unknown, ...args: unknown[]) => Promise<MatcherResult>;

interface Definition<Options> {
  name: string;
  /** The name of the argument before the options, if there is one. */
  argument?: string;
  options?: Record<string, Check>;
  assertion(evidence: Evidence, expected: unknown, options: Options): Assertion;
}

/** Such as "expect(server).not.toHaveConnected()". */
export function callLine(name: string, subject: string, argument: string, { isNot, promise }: MatcherContext): string {
  return matcherUtils().matcherHint(name, subject, argument, { isNot, promise });
}

function evidenceOf(subject: Subject, server: Server, isNot: boolean): Evidence {
  const { log } = server;
  let record: LogView | undefined;
  return {
    subject,
    server,
    log,
    isNot,
    get view() {
      if (subject.noun !== 'connection') return log;
      record ??= subject.view();
      return record;
    },
    get records() {
      return this.view ? recordsOf(this.view) : [];
    },
    get complete() {
      return subject.noun === 'connection' && this.records[0]?.finished === true;
    },
  };
}

/** Judges again whenever the log grows, until there is a verdict or the time is up. With `hold`, a pass must last. */
async function awaitVerdict(
  assertion: Pick<Assertion, 'judge' | 'fragile' | 'counts'>,
  { server, log }: Evidence,
  scope: Scope,
  timeout: number,
  hold: boolean,
): Promise<Verdict> {
  let expired = false;
  let wake: (() => void) | undefined;
  const onEvent = (): void => {
    // Not at once: the script has yet to see these bytes, and may change the framing.
    if (wake) setImmediate(wake);
    wake = undefined;
  };
  const expire = (): void => {
    expired = true;
    onEvent();
  };
  const deadline = server.file.clock.deadline(timeout, () => server.settle(), expire);
  log.listeners.add(onEvent);
  const stop = scope.onEnd(() => {
    deadline.cancel();
    log.listeners.delete(onEvent);
  });
  try {
    for (;;) {
      let verdict = assertion.judge();
      if (verdict === 'pass' && !hold && (assertion.fragile || assertion.counts?.fragile)) {
        await server.settle();
        verdict = assertion.judge();
      }
      if ((verdict !== 'open' && !(verdict === 'pass' && hold)) || expired) return verdict;
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  } finally {
    stop();
  }
}

/** Waits while the assertion's blind spot may yet clear up. */
async function untilReadable(assertion: Assertion, evidence: Evidence, scope: Scope, timeout: number): Promise<void> {
  const judge = (): Verdict => (assertion.blindSpot?.()?.temporary ? 'open' : 'pass');
  await awaitVerdict({ judge }, evidence, scope, timeout, false);
}

function subjectOf(value: unknown): Subject | undefined {
  const target = Connection.targetOf(value);
  if (!target) return subjects.get(value as object);
  return { noun: 'connection', server: () => target.server, view: () => target.handle?.record };
}

/** Gives a matcher the rules that all of them share: waiting, `.not`, usage errors and the report. */
export function defineMatcher<Options>(definition: Definition<Options>): Matcher {
  const { name, argument } = definition;
  const checkOptions = options({ ...definition.options, timeout: milliseconds });

  return function (received, ...args) {
    const subject = subjectOf(received);
    if (!subject)
      throw wrongValue(`${name}: the value in expect()`, 'a server or a connection, such as tcpServer', received);
    const [expected, given, ...surplus] = argument ? args : [undefined, ...args];
    if (surplus.length > 0) throw usageError(`${name} takes ${argument ? `${argument} and ` : ''}options, and no more`);
    checkOptions(given, `${name}: options`);
    const server = subject.server();
    const scope = readerOf(server)?.innermost;
    if (!scope) return never();
    const { isNot = false, promise } = this;
    const evidence = evidenceOf(subject, server, isNot);
    const assertion = definition.assertion(evidence, expected, (given ?? {}) as Options);
    const givenTimeout = (given as { timeout?: number } | undefined)?.timeout;

    const conclude = (verdict: Verdict, waited?: number, blindSpot?: BlindSpot): MatcherResult => {
      const pass = verdict === 'unreadable' ? isNot : verdict === 'pass';
      if (pass !== isNot) {
        if (pass) assertion.onPass?.();
        return { pass, message: () => '' };
      }
      const report = blindSpot ?? (verdict === 'pass' ? assertion.explainPass() : assertion.explainFailure());
      const hints = [...(report.hints ?? []), evidence.records[0] && tlsHelloHint(evidence.records[0])];
      if (verdict === 'open') {
        report.cause = `Timed out after ${waited} ms waiting for ${assertion.goal()}`;
        hints.push(...server.waitHints(waited));
      }
      const call = callLine(name, subject.noun, argument ?? '', { isNot, promise });
      const details = [call, ...(report.details?.length ? ['', ...report.details] : [])];
      const view = evidence.view ?? Object.assign(new Log(server.port), { secrets: evidence.log.secrets });
      const message = withOtherServers(render({ ...report, details, hints }, view), server, scope);
      return { pass, message: () => message };
    };

    const timeout = givenTimeout ?? server.settings.timeout;
    const fragile = assertion.fragile === true || assertion.counts?.fragile === true;
    const restsOnAbsence = (verdict: Verdict): boolean =>
      isNot ? verdict === 'open' || verdict === 'fail' : verdict === 'pass' && fragile;

    const reachVerdict = async (): Promise<Verdict> => {
      if (isNot && givenTimeout === undefined) {
        await server.settle();
        return assertion.judge();
      }
      const hold = !isNot && givenTimeout !== undefined && assertion.counts?.onlyLimits === true;
      return awaitVerdict(assertion, evidence, scope, timeout, hold);
    };

    const run = async (): Promise<MatcherResult> => {
      if (!isNot && !fragile && assertion.judge() === 'pass') return conclude('pass');
      let verdict = await reachVerdict();
      if (restsOnAbsence(verdict) && assertion.blindSpot?.()?.temporary) {
        await untilReadable(assertion, evidence, scope, timeout);
        verdict = assertion.judge();
      }
      const blindSpot = restsOnAbsence(verdict) ? assertion.blindSpot?.() : undefined;
      return conclude(blindSpot ? 'unreadable' : verdict, timeout, blindSpot);
    };
    return scope.judge(run());
  };
}
