import { type BytePattern, findPattern, firstDifference, slicePattern, toBytePattern } from '../bytes/byte-pattern';
import type { ByteStream } from '../bytes/byte-stream';
import { NO_BYTES, refuseEmpty } from '../bytes/bytes';
import type { ConnectionRecord, DataType } from '../conversation/log';
import { excerpt, SPEAKERS } from '../conversation/notation';
import { compareBytes, differenceOffset, expectedLine, receivedLine } from '../report/compare';
import { lineEndingHint } from '../report/hints';
import type { Report } from '../report/report';
import type { Assertion, Evidence } from './define-matcher';

// The stream is searched through one reused buffer, so that a search costs no memory to speak of.
const WINDOW = 256 * 1024;
const NEAR_MISS_RANGE = 1024 * 1024;

/** One stream's search, which goes on where it stopped. */
class Search {
  foundAt = -1;
  diverged = false;
  #searched = 0;

  constructor(
    private readonly stream: ByteStream,
    private readonly pattern: BytePattern,
  ) {}

  contains(): boolean {
    const { stream, pattern } = this;
    const size = pattern.bytes.length;
    let scratch;
    while (this.foundAt === -1 && this.#searched < stream.length && stream.length >= size) {
      const from = Math.max(0, this.#searched - size + 1);
      scratch ??= Buffer.allocUnsafe(Math.min(stream.length - from, WINDOW + 2 * size));
      const window = stream.slice(from, from + scratch.length, scratch);
      const at = findPattern(pattern, window);
      if (at !== -1) this.foundAt = from + at;
      this.#searched = from + window.length;
    }
    return this.foundAt !== -1;
  }

  equals(): boolean {
    const { stream, pattern } = this;
    this.diverged ||=
      stream.length > pattern.bytes.length ||
      firstDifference(slicePattern(pattern, this.#searched), stream.slice(this.#searched)) !== -1;
    this.#searched = stream.length;
    if (this.diverged || stream.length < pattern.bytes.length) return false;
    this.foundAt = 0;
    return true;
  }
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

export function bytesAssertion(
  evidence: Evidence,
  type: DataType,
  expected: unknown,
  exact: boolean,
  name: string,
): Assertion {
  const pattern = toBytePattern(expected, `${name}: bytes`);
  if (!exact) refuseEmpty(pattern.bytes, `${name}: bytes`);
  const searches = new Map<ConnectionRecord, Search>();
  const speaker = `The ${SPEAKERS[type]}`;
  const wanted = (): string => `${exact ? 'exactly ' : ''}${excerpt(pattern)}`;
  const markAt = (record: ConnectionRecord | undefined, offset: number): Report['mark'] =>
    record && type === 'received' ? { connection: record.id, offset } : undefined;
  let passing: ConnectionRecord | undefined;

  function searchOf(record: ConnectionRecord): Search {
    const search = searches.get(record) ?? new Search(record[type], pattern);
    searches.set(record, search);
    return search;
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

  return {
    fragile: exact,
    goal: () => (type === 'sent' ? `the server to send ${wanted()}` : wanted()),
    judge() {
      const { records } = evidence;
      passing = records.find((record) => (exact ? searchOf(record).equals() : searchOf(record).contains()));
      if (passing) return 'pass';
      const [only] = evidence.subject.noun === 'connection' ? records : [];
      const over = type === 'received' ? evidence.complete : only?.sendingOver;
      return only && (over || searchOf(only).diverged) ? 'fail' : 'open';
    },
    explainFailure() {
      const { record, data, at, size } = nearestMiss();
      const cause = exact
        ? `${speaker} did not send ${wanted()}: the bytes differ at offset ${size}`
        : `${speaker} closed without having sent ${wanted()}`;
      // A few bytes in common are chance, not a near miss.
      if (!exact && size < Math.min(4, pattern.bytes.length / 2)) {
        const got = data.length > 0 ? excerpt({ bytes: data }) : 'nothing';
        return { cause, details: [expectedLine(wanted()), receivedLine(got)] };
      }
      const near = data.subarray(at);
      const lead = exact ? [] : [`The nearest bytes start at offset ${at}, and differ at offset ${at + size}:`];
      const hint = type === 'received' ? lineEndingHint(pattern, near, 'test') : undefined;
      return { cause, details: [...lead, ...compareBytes(pattern, near)], hints: [hint], mark: markAt(record, at) };
    },
    explainPass() {
      const { foundAt } = searchOf(passing!);
      const cause = `${speaker} sent ${wanted()} at offset ${foundAt} of connection #${passing!.id}, and the test expects it not to`;
      return { cause, mark: markAt(passing, foundAt) };
    },
  };
}
