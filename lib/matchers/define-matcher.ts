import type { MatcherHintOptions } from 'jest-matcher-utils';
import { readerOf } from '../api/access';
import { type Subject, subjects } from '../server/subjects';
import { type ConnectionRecord, Log, type LogView, recordsOf } from '../conversation/log';
import { stallHint, tlsHelloHint } from '../report/hints';
import { render, type Report } from '../report/report';
import type { Scope } from '../scope/scope';
import type { Backend } from '../server/server';
import { never } from '../support/realm';
import { type Check, milliseconds, options, usageError, wrongValue } from '../support/usage';

/** `open`: not yet. `fail`: never. `unreadable`: the log cannot be judged, so `.not` fails too. */
export type Verdict = 'pass' | 'open' | 'fail' | 'unreadable';

export interface Assertion {
  /** Whether bytes or connections still in flight could undo a pass. */
  readonly fragile?: boolean;
  /** What it looks for, to follow "waiting for". */
  goal(): string;
  /** Reads only what is new in the log since the last call. */
  judge(): Verdict;
  /** Why it does not pass. The cause is used where there was no timeout. */
  explainFailure(): Report;
  /** Why it passes, for `.not`. */
  explainPass(): Report;
  onPass?(): void;
}

/** What an assertion reads. */
export interface Evidence {
  readonly subject: Subject;
  readonly backend: Backend;
  readonly view: LogView;
  readonly records: ConnectionRecord[];
  /** Whether the client can add nothing more. That is never so for a server, since another may connect. */
  readonly complete: boolean;
}

export interface MatcherContext {
  isNot?: boolean;
  promise?: string;
  utils: { matcherHint(name: string, received?: string, expected?: string, options?: MatcherHintOptions): string };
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

function evidenceOf(subject: Subject, backend: Backend): Evidence {
  const { log } = backend;
  return {
    subject,
    backend,
    get view() {
      return (subject.noun === 'connection' ? subject.view() : log) ?? new Log(backend.port, log.title);
    },
    get records() {
      return recordsOf(this.view);
    },
    get complete() {
      return subject.noun === 'connection' && this.records[0]?.finished === true;
    },
  };
}

/** Judges again whenever the log grows, until there is a verdict or the time is up. */
async function awaitVerdict(assertion: Assertion, backend: Backend, scope: Scope, timeout: number): Promise<Verdict> {
  const { log } = backend;
  let expired = false;
  let wake: (() => void) | undefined;
  const onEntry = (): void => {
    // Not at once: the script has yet to see these bytes, and may change the framing.
    if (wake) setImmediate(wake);
    wake = undefined;
  };
  const expire = (): void => {
    expired = true;
    onEntry();
  };
  const deadline = backend.host.clock.deadline(timeout, () => backend.settle(), expire);
  const stop = (): void => {
    deadline.cancel();
    log.listeners.delete(onEntry);
  };
  const participant = { scopeEnded: (ended: Scope) => ended === scope && stop() };
  log.listeners.add(onEntry);
  scope.own(participant);
  try {
    for (;;) {
      let verdict = assertion.judge();
      if (verdict === 'pass' && assertion.fragile) {
        await backend.settle();
        verdict = assertion.judge();
      }
      if (verdict !== 'open' || expired) return verdict;
      await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    stop();
    scope.disown(participant);
  }
}

/** Gives a matcher the rules that all of them share: waiting, `.not`, usage errors and the report. */
export function defineMatcher<Options>(definition: Definition<Options>): Matcher {
  const { name, argument } = definition;
  const checkOptions = options({ ...definition.options, timeout: milliseconds });

  return function (received, ...args) {
    const subject = subjects.get(received as object);
    if (!subject)
      throw wrongValue(`${name}: the value in expect()`, 'a server or a connection, such as tcpServer', received);
    const [expected, given, ...surplus] = argument ? args : [undefined, ...args];
    if (surplus.length > 0) throw usageError(`${name} takes ${argument ? `${argument} and ` : ''}options, and no more`);
    checkOptions(given, `${name}: options`);
    const backend = subject.backend();
    const scope = readerOf(backend)?.innermost;
    if (!scope) return never();
    const evidence = evidenceOf(subject, backend);
    const assertion = definition.assertion(evidence, expected, (given ?? {}) as Options);
    const givenTimeout = (given as { timeout?: number } | undefined)?.timeout;
    const { isNot = false } = this;

    const conclude = (verdict: Verdict, waited?: number): MatcherResult => {
      const pass = verdict === 'unreadable' ? isNot : verdict === 'pass';
      if (pass !== isNot) {
        if (pass) assertion.onPass?.();
        return { pass, message: () => '' };
      }
      const report = verdict === 'pass' ? assertion.explainPass() : assertion.explainFailure();
      const hints = [...(report.hints ?? []), evidence.records[0] && tlsHelloHint(evidence.records[0])];
      if (verdict === 'open') {
        report.cause = `Timed out after ${waited} ms waiting for ${assertion.goal()}`;
        hints.push(stallHint(backend.host.clock.longestStall, waited));
      }
      const call = this.utils.matcherHint(name, subject.noun, argument ?? '', { isNot, promise: this.promise });
      const details = [call, ...(report.details?.length ? ['', ...report.details] : [])];
      const message = render({ ...report, details, hints }, evidence.view);
      return { pass, message: () => message };
    };

    const run = async (): Promise<MatcherResult> => {
      if (isNot && givenTimeout === undefined) {
        await backend.settle();
        return conclude(assertion.judge());
      }
      if (!assertion.fragile && assertion.judge() === 'pass') return conclude('pass');
      const timeout = givenTimeout ?? backend.settings.timeout;
      return conclude(await awaitVerdict(assertion, backend, scope, timeout), timeout);
    };
    return scope.judge(run());
  };
}
