import type { ConnectionRecord } from '../conversation/log';
import { seededRandom } from '../support/random';
import type { Case, Fault, Lane } from './findings';
import { sample } from './sample';

// Each of these costs a whole `timeout`. A lane always gets two, to find the ends of its range.
const MOST_SLOW_RUNS = 6;

/** The offsets at which the server's messages start and end. */
function boundariesOf(record: ConnectionRecord): number[] {
  const ends = record.messages.sent.map(({ to }) => to);
  for (const turn of record.turns) if (turn.type === 'sent') ends.push(turn.to);
  return [...new Set(ends)].filter((end) => end < record.sent.length);
}

function offsetsOf(record: ConnectionRecord, most: number, seed: number): number[] {
  const size = record.sent.length;
  if (size + 1 <= most) return sample(size + 1, most, seed);
  const boundaries = boundariesOf(record);
  const chosen = new Set([
    0,
    size,
    ...sample(boundaries.length, Math.max(0, most - 2), seed).map((at) => boundaries[at]!),
  ]);
  for (const random = seededRandom(seed); chosen.size < most;) chosen.add(Math.floor(random() * size));
  return [...chosen].sort((a, b) => a - b);
}

/** Shares `most` runs among the faults and the connections. What a short output does not need goes to the longer ones. */
export function planLanes(records: ConnectionRecord[], faults: readonly Fault[], most: number, seed: number): Lane[] {
  const offsets = new Map<ConnectionRecord, number[]>();
  let left = Math.floor(most / faults.length);
  for (const [index, record] of records.toSorted((a, b) => a.sent.length - b.sent.length).entries()) {
    offsets.set(record, offsetsOf(record, Math.floor(left / (records.length - index)), seed));
    left -= offsets.get(record)!.length;
  }
  return records.flatMap((record) =>
    faults.map((fault) => ({
      fault,
      connection: record.id,
      cases: offsets.get(record)!.map((offset) => ({ offset, tried: false })),
    })),
  );
}

function isSlow({ finding }: Case): boolean {
  return finding?.kind === 'hang' || finding?.kind === 'leak';
}

/**
 * Tries every case, but for those between two slow findings. It comes at a range of those from both ends, where each
 * run before the range is quick, and then looks whether its middle is slow too.
 */
export async function walkLanes(lanes: Lane[], attempt: (lane: Lane, one: Case) => Promise<void>): Promise<void> {
  let slowRuns = 0;
  for (const [index, lane] of lanes.entries()) {
    const { cases } = lane;
    /** Gives the index of the first slow case on the way, or else `until`. */
    const scan = async (from: number, until: number, step: 1 | -1): Promise<number> => {
      for (let at = from; at !== until; at += step) {
        await attempt(lane, cases[at]!);
        if (isSlow(cases[at]!) && ++slowRuns) return at;
      }
      return until;
    };
    const first = await scan(0, cases.length, 1);
    if (first === cases.length) continue;
    const last = await scan(cases.length - 1, first, -1);
    const reserved = 2 * (lanes.length - index - 1);
    // The first lane always gets this look.
    if (last - first < 2 || (index > 0 && slowRuns + reserved >= MOST_SLOW_RUNS)) continue;
    const middle = (first + last) >>> 1;
    if ((await scan(middle, last, 1)) > middle) await scan(middle - 1, first, -1);
  }
}
