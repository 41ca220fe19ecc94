import { matchPattern, type MessageKind, type Pattern, toPattern } from '../bytes/pattern';
import { type Message, MessageReader } from '../conversation/message-reader';
import { excerpt } from '../conversation/notation';
import { expectedLine, listed, receivedLine } from '../report/compare';
import { compareMessage, describeMessage, describePattern } from '../report/describe';
import type { Report } from '../report/report';
import { count, messageOf, printableLines } from '../support/text';
import { boolean, usageError, wrongValue } from '../support/usage';
import { type Assertion, defineMatcher, type Evidence, type Matcher } from './define-matcher';

const MESSAGES_LISTED = 6;

function markOf(message: Message | undefined): Report['mark'] {
  return message && { connection: message.connection, offset: message.offset };
}

/** The patterns match lines or frames in this order; with `exact`, these are all there are. */
export function messagesAssertion(
  evidence: Evidence,
  kind: MessageKind,
  patterns: Pattern[],
  exact: boolean,
): Assertion {
  const { values } = evidence.backend.host.runner;
  const reader = new MessageReader(kind, evidence.backend.settings);
  let messages = reader.messages;
  let read = 0;
  let matched = 0;
  /** The index after the last message that matched. */
  let afterMatch = 0;
  let threw: { error: unknown } | undefined;

  const describe = (index: number): string => describePattern(patterns[index]!, values);
  const ordinal = (index: number): string =>
    patterns.length > 1 ? `${kind} ${index + 1} of ${patterns.length},` : `the ${kind}`;
  const goal = (): string =>
    matched < patterns.length ? `${ordinal(matched)} ${describe(matched)}` : `the end of the last ${kind}`;

  function scan(): void {
    reader.catchUp(evidence.view);
    if (messages !== reader.messages) [messages, read, matched, afterMatch] = [reader.messages, 0, 0, 0];
    for (; read < messages.length && matched < patterns.length; read++) {
      if (matchPattern(patterns[matched]!, messages[read]!.value, kind, values.equals)) {
        matched++;
        afterMatch = read + 1;
      } else if (exact) return;
    }
  }

  function explainMissing(): Report {
    const candidates = messages.slice(afterMatch);
    const { unfinished } = reader;
    const cause = `The client closed without having sent ${goal()}`;
    if (candidates.length === 1 && !unfinished) {
      return {
        cause,
        details: compareMessage(patterns[matched]!, candidates[0]!.value, values),
        mark: markOf(candidates[0]),
      };
    }
    const got = candidates.slice(-MESSAGES_LISTED).map(({ value }) => describeMessage(value, values));
    if (candidates.length > got.length) got.unshift(`… ${count(candidates.length - got.length, `earlier ${kind}`)}`);
    if (unfinished) got.push(`${excerpt({ bytes: unfinished })}, which is not a whole ${kind}`);
    const after = matched > 0 ? [`After ${ordinal(matched - 1)} ${describe(matched - 1)}:`] : [];
    const wanted = matched < patterns.length ? describe(matched) : 'nothing more';
    return { cause, details: [...after, expectedLine(wanted), ...listed(receivedLine, got)] };
  }

  return {
    fragile: exact,
    goal,
    judge() {
      try {
        scan();
      } catch (error) {
        threw = { error };
        return 'unreadable';
      }
      const allMatched = matched === patterns.length;
      if (allMatched && !exact) return 'pass';
      if (reader.badFrame) return 'unreadable';
      if (exact && (read < messages.length || (allMatched && reader.unfinished))) return 'fail';
      if (allMatched) return 'pass';
      return evidence.complete ? 'fail' : 'open';
    },
    explainFailure() {
      const next = messages[read];
      if (threw) return { cause: `The pattern threw: ${printableLines(messageOf(threw.error))}`, mark: markOf(next) };
      const { badFrame, unfinished } = reader;
      if (badFrame) {
        const { record, offset, reason } = badFrame;
        return {
          cause: `The client sent a bad frame at offset ${offset}: ${printableLines(reason)}`,
          details: [receivedLine(excerpt({ bytes: record.received.slice(offset) }))],
          mark: { connection: record.id, offset },
        };
      }
      if (exact && matched === patterns.length) {
        const extra = next ? describeMessage(next.value, values) : excerpt({ bytes: unfinished! });
        const cause = `The client sent ${extra} after the ${count(matched, kind)} that the test expects`;
        return { cause, details: [expectedLine('nothing more'), receivedLine(extra)], mark: markOf(next) };
      }
      if (!exact || !next) return explainMissing();
      const cause = `The client's ${kind} ${read + 1} is not ${describe(matched)}`;
      return { cause, details: compareMessage(patterns[matched]!, next.value, values), mark: markOf(next) };
    },
    explainPass() {
      const last = messages[afterMatch - 1];
      const what =
        patterns.length === 1
          ? `the ${kind} ${describeMessage(last!.value, values)}`
          : `these ${count(patterns.length, kind)}`;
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
      const patterns = Array.from(given, (pattern, index) => toPattern(pattern, kind, `${name}: patterns[${index}]`));
      return messagesAssertion(evidence, kind, patterns, exact);
    },
  });
}
