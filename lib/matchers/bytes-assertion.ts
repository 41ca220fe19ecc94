import { type BytePattern, findPattern, firstDifference, slicePattern, toBytePattern } from '../bytes/byte-pattern';
import { ByteSearch } from '../bytes/byte-search';
import { NO_BYTES, refuseEmpty } from '../bytes/bytes';
import type { DataType } from '../conversation/events';
import type { ConnectionRecord } from '../conversation/log';
import { SPEAKERS } from '../conversation/notation';
import { differenceOffset, expectedLine, receivedLine } from '../report/compare';
import { lineEndingHint } from '../report/hints';
import { Printer } from '../report/printer';
import type { Report } from '../report/report';
import { count } from '../support/text';
import { boolean } from '../support/usage';
import { firstBlindSpot, maskedBytes } from './blind-spots';
import { COUNT_CHECKS, type CountOptions, Counts } from './counts';
import { type Assertion, defineMatcher, type Evidence, type Matcher } from './define-matcher';

const NEAR_MISS_RANGE = 1024 * 1024;

/** How far one connection's stream has been read. */
interface Progress {
  readonly search: ByteSearch;
  hits: number;
  /** For `exact`. */
  compared: number;
  diverged: boolean;
}

/** Where the longest start of the pattern stands in `data`. */
function nearestStart(pattern: BytePattern, data: Buffer): { at: number; size: number } {
  let best = { at: 0, size: 0 };
  for (let tooLong = pattern.bytes.length + 1; best.size + 1 < tooLong;) {
    const size = (best.size + tooLong) >>> 1;
    const at = findPattern(slicePattern(pattern, 0, size), data);
    if (at === -1) tooLong = size;
    else best = { at, size };
  }
  return best;
}

/** It counts occurrences that do not overlap; with `exact`, the connections whose whole stream is the pattern. */
function bytesAssertion(
  evidence: Evidence,
  type: DataType,
  pattern: BytePattern,
  exact: boolean,
  counts: Counts,
): Assertion {
  const progress = new Map<ConnectionRecord, Progress>();
  const printer = new Printer(evidence.log);
  const speaker = `The ${SPEAKERS[type]}`;
  const wanted = (): string => `${exact ? 'exactly ' : ''}${printer.bytes(pattern)}`;
  const markAt = (record: ConnectionRecord | undefined, offset: number): Report['mark'] =>
    record && type === 'received' ? { connection: record.id, offset } : undefined;
  let seen = 0;
  let last: { record: ConnectionRecord; at: number } | undefined;

  function read(record: ConnectionRecord): void {
    const stream = record[type];
    const state = progress.get(record) ?? {
      search: new ByteSearch(stream, pattern),
      hits: 0,
      compared: 0,
      diverged: false,
    };
    progress.set(record, state);
    if (!exact) {
      while (!counts.isSettled(seen)) {
        const at = state.search.next();
        if (at === -1) break;
        seen++;
        last = { record, at };
      }
      return;
    }
    state.diverged ||=
      stream.length > pattern.bytes.length ||
      firstDifference(slicePattern(pattern, state.compared), stream.slice(state.compared)) !== -1;
    state.compared = stream.length;
    const hits = Number(!state.diverged && stream.length === pattern.bytes.length);
    seen += hits - state.hits;
    state.hits = hits;
    if (hits > 0) last = { record, at: 0 };
  }

  function nearestMiss(): { record?: ConnectionRecord; data: Buffer; at: number; size: number } {
    const misses = evidence.records.map((record) => {
      const data = record[type].slice(0, pattern.bytes.length + NEAR_MISS_RANGE);
      return {
        record,
        data,
        ...(exact ? { at: 0, size: differenceOffset(pattern, data) } : nearestStart(pattern, data)),
      };
    });
    return (
      misses.sort((a, b) => b.size - a.size || b.data.length - a.data.length)[0] ?? { data: NO_BYTES, at: 0, size: 0 }
    );
  }

  function explainCount(expected: string): Report {
    const times = `${seen > counts.most && !exact ? 'at least ' : ''}${count(seen, 'time')}`;
    return {
      cause: `${speaker} sent ${wanted()} ${times}, and the test expects ${expected}`,
      details: [expectedLine(expected), receivedLine(times)],
      mark: last && markAt(last.record, last.at),
    };
  }

  return {
    fragile: exact,
    counts,
    blindSpot: () =>
      type === 'received' && !exact
        ? firstBlindSpot(evidence.records, (record) => maskedBytes(record, pattern))
        : undefined,
    goal: () =>
      (type === 'sent' ? `the server to send ${wanted()}` : wanted()) +
      (counts.given ? `, ${counts.describe('time')}` : ''),
    judge() {
      const { records } = evidence;
      for (const record of records) read(record);
      const [only] = evidence.subject.noun === 'connection' ? records : [];
      const over = type === 'received' ? evidence.complete : only?.serverClosed !== undefined;
      return counts.judge(seen, only !== undefined && (over || progress.get(only)!.diverged));
    },
    explainFailure() {
      if (seen > 0) return explainCount(counts.describe('time'));
      const { record, data, at, size } = nearestMiss();
      const shown = record ? printer.slice(record, type, 0, data.length) : data;
      const cause = exact
        ? `${speaker} did not send ${wanted()}: the bytes differ at offset ${size}`
        : `${speaker} closed without having sent ${wanted()}`;
      // A few bytes in common are chance, not a near miss.
      if (!exact && size < Math.min(4, pattern.bytes.length / 2)) {
        return {
          cause,
          details: [
            expectedLine(wanted()),
            receivedLine(data.length > 0 ? printer.bytes({ bytes: shown }) : 'nothing'),
          ],
        };
      }
      const near = data.subarray(at);
      const lead = exact ? [] : [`The nearest bytes start at offset ${at}, and differ at offset ${at + size}:`];
      const hint = type === 'received' ? lineEndingHint(pattern, near, 'test') : undefined;
      return {
        cause,
        details: [...lead, ...printer.compareBytes(pattern, near, shown.subarray(at))],
        hints: [hint],
        mark: markAt(record, at),
      };
    },
    explainPass() {
      if (counts.given) return explainCount(`not ${counts.describe('time')}`);
      const { record, at } = last!;
      return {
        cause: `${speaker} sent ${wanted()} at offset ${at} of connection #${record.id}, and the test expects it not to`,
        mark: markAt(record, at),
      };
    },
  };
}

export function defineBytesMatcher(name: string, type: DataType): Matcher {
  return defineMatcher<CountOptions & { exact?: boolean }>({
    name,
    argument: 'bytes',
    options: { exact: boolean, ...COUNT_CHECKS },
    assertion(evidence, bytes, given) {
      const pattern = toBytePattern(bytes, `${name}: bytes`);
      if (!given.exact) refuseEmpty(pattern.bytes, `${name}: bytes`);
      return bytesAssertion(evidence, type, pattern, given.exact ?? false, new Counts(given, name));
    },
  });
}
