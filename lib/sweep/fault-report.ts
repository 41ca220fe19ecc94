import type { Log } from '../conversation/log';
import { Printer } from '../report/printer';
import { hintLines, paragraphs } from '../report/report';
import { count, messageOf, printableLines, shorten } from '../support/text';
import { cutLine } from './cut-line';
import type { Case, Finding, Lane } from './findings';

/** What the sound runs have shown. */
export interface Sound {
  log: Log;
  result: unknown;
  timeout: number;
}

interface Range {
  lane: Lane;
  first: Case & { finding: Finding };
  to: number;
  untried: number;
}

const RANGES_SHOWN = 10;
const FAULTS = { close: 'a close (FIN)', reset: 'a reset (RST)', stall: 'silence' };
const KINDS: Record<Finding['kind'], string> = {
  'wrong-result': 'the body resolved with a wrong result',
  hang: 'the client hangs',
  uncaught: 'the client causes an uncaught error',
  leak: 'the client leaves a socket open',
  assertion: 'an assertion in the body failed',
};

/** Neighbouring cases with one kind of finding. Those that were not tried lie between two slow ones. */
function rangesOf(lane: Lane, counts: (finding: Finding) => boolean): Range[] {
  const ranges: Range[] = [];
  let open: Range | undefined;
  let untried = 0;
  for (const one of lane.cases) {
    const { finding } = one;
    if (!one.tried) {
      untried++;
      continue;
    }
    if (!finding || !counts(finding)) open = undefined;
    else if (open?.first.finding.kind === finding.kind)
      Object.assign(open, { to: one.offset, untried: open.untried + untried });
    else ranges.push((open = { lane, first: { ...one, finding }, to: one.offset, untried: 0 }));
    untried = 0;
  }
  return ranges;
}

export function showResult(result: unknown, log: Log): string {
  return new Printer(log).message(result);
}

function entryLines({ lane, first, to, untried }: Range, sound: Sound): string[] {
  const { kind, offset, result, error } = first.finding;
  const { fault, connection } = lane;
  const { log } = sound;
  const offsets = to > offset ? `offsets ${offset} to ${to}` : `offset ${offset}`;
  const message = (): string => shorten(printableLines(log.secrets?.scrub(messageOf(error)) ?? messageOf(error)), 1000);
  const lines = [
    cutLine(log.record(connection), offset),
    ...(kind === 'wrong-result'
      ? [`Sound run: ${showResult(sound.result, log)}`, `This run:  ${showResult(result, log)}`]
      : []),
    ...(kind === 'uncaught' || kind === 'assertion' ? `Error: ${message()}`.split('\n') : []),
    ...(first.detail ? [first.detail] : []),
    ...(untried > 0
      ? [
          `These runs are slow, so ${count(untried, 'offset')} inside this range ${untried === 1 ? 'was' : 'were'} not tried.`,
        ]
      : []),
    `To run this case alone: forEachFault(body, { only: { fault: '${fault}', offset: ${offset}${connection > 1 ? `, connection: ${connection}` : ''} } })`,
  ];
  return [
    `${kind}: after ${FAULTS[fault]} at ${offsets} of connection #${connection}, ${KINDS[kind]}`,
    ...lines.map((line) => line && `  ${line}`),
  ];
}

/** One entry for each range of offsets with the same finding. It is empty if no finding `counts`. */
export function findingsReport(
  lanes: Lane[],
  counts: (finding: Finding) => boolean,
  sound: Sound,
): { ranges: number; text: string } {
  const ranges = lanes.flatMap((lane) => rangesOf(lane, counts));
  const hangs = ranges.some(({ first }) => first.finding.kind === 'hang');
  const hint = `a client whose own timeout or backoff is longer than timeout (${sound.timeout} ms) shows as a hang. If so, shorten the client's, or raise timeout.`;
  const text = paragraphs(
    ...ranges.slice(0, RANGES_SHOWN).map((range) => entryLines(range, sound)),
    ranges.length > RANGES_SHOWN ? [`… and ${count(ranges.length - RANGES_SHOWN, 'more range')}`] : [],
    hintLines([hangs ? hint : undefined]),
  );
  return { ranges: ranges.length, text };
}
