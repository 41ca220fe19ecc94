import type { MessageKind, Pattern } from '../bytes/pattern';
import type { ConnectionRecord } from '../conversation/log';
import type { Message } from '../conversation/message-reader';
import { expectedLine, receivedLine } from '../report/compare';
import type { Report } from '../report/report';
import { count } from '../support/text';
import { boolean, usageError, wrongValue } from '../support/usage';
import { type Assertion, defineMatcher, type Evidence, type Matcher } from './define-matcher';
import { markOf, MessageScan } from './message-scan';

/** The patterns match messages in this order; with `exact`, these are all there are, but for a protocol's routine. */
function sequenceAssertion(evidence: Evidence, scan: MessageScan, patterns: Pattern[], exact: boolean): Assertion {
  /** How many patterns may have been matched, in rising order: an exact list may name a routine message, or leave it out. */
  let ways = [0];
  let used = new Set<ConnectionRecord>();
  let last: Message | undefined;
  let wrong: Message | undefined;
  let problem: Report | undefined;

  const matched = (): number => ways.at(-1)!;
  const describe = (index: number): string => scan.printer.pattern(patterns[index]!);
  const ordinal = (index: number): string =>
    patterns.length > 1 ? `${scan.noun} ${index + 1} of ${patterns.length},` : `the ${scan.noun}`;
  const goal = (): string =>
    matched() < patterns.length ? `${ordinal(matched())} ${describe(matched())}` : `the end of the last ${scan.noun}`;

  function take(message: Message): void {
    const further = ways.flatMap((way) =>
      way < patterns.length && scan.matches(patterns[way]!, message) ? way + 1 : [],
    );
    if (further.length > 0 || exact) used.add(message.record);
    if (further.length > 0) {
      ways = exact && message.routine ? [...new Set([...ways, ...further])].sort((a, b) => a - b) : further;
      last = message;
      scan.forgetMisses();
    } else if (exact && !message.routine) wrong = message;
    else scan.missed(message);
  }

  function read(): void {
    if (scan.rewind().some((record) => used.has(record))) {
      scan.restart();
      [ways, used, last, wrong] = [[0], new Set(), undefined, undefined];
    }
    while (!wrong && (exact || matched() < patterns.length)) {
      const message = scan.next();
      if (!message) break;
      take(message);
    }
  }

  return {
    fragile: exact,
    goal,
    blindSpot: () => scan.blindSpot(),
    judge() {
      read();
      const allMatched = matched() === patterns.length;
      if (allMatched && !exact) return 'pass';
      problem = scan.problem(evidence.isNot && !allMatched);
      if (problem) return 'unreadable';
      if (wrong || (allMatched && scan.reader?.unfinished)) return 'fail';
      return allMatched ? 'pass' : evidence.complete ? 'fail' : 'open';
    },
    explainFailure() {
      const { printer, noun } = scan;
      const done = matched();
      if (problem) return problem;
      if (exact && done === patterns.length) {
        const extra = wrong ? printer.message(scan.shown(wrong)) : scan.unfinished!;
        const cause = `The client sent ${extra} after the ${count(done, noun)} that the test expects`;
        return { cause, details: [expectedLine('nothing more'), receivedLine(extra)], mark: markOf(wrong) };
      }
      if (wrong) {
        return {
          cause: `The client's ${noun} ${done + 1} is not ${describe(done)}`,
          details: printer.compareMessage(patterns[done]!, scan.shown(wrong)),
          mark: markOf(wrong),
        };
      }
      const after = done > 0 ? [`After ${ordinal(done - 1)} ${describe(done - 1)}:`] : [];
      return {
        cause: `The client closed without having sent ${goal()}`,
        ...scan.explainMissing(patterns[done], after),
      };
    },
    explainPass() {
      const what =
        patterns.length === 1
          ? `the ${scan.noun} ${scan.printer.message(scan.shown(last!))}`
          : `these ${count(patterns.length, scan.noun)}`;
      return { cause: `The client sent ${what}, and the test expects it not to`, mark: markOf(last) };
    },
  };
}

export function defineSequenceMatcher(name: string, kind: MessageKind): Matcher {
  return defineMatcher<{ exact?: boolean }>({
    name,
    argument: 'patterns',
    options: { exact: boolean },
    assertion(evidence, given, { exact = false }) {
      if (!Array.isArray(given)) throw wrongValue(`${name}: patterns`, 'an array', given);
      if (given.length === 0 && !exact) throw usageError(`${name}: an empty list always passes. Add { exact: true }`);
      const scan = new MessageScan(evidence, kind);
      const patterns = Array.from(given, (pattern, index) => scan.toPattern(pattern, `${name}: patterns[${index}]`));
      return sequenceAssertion(evidence, scan, patterns, exact);
    },
  });
}
