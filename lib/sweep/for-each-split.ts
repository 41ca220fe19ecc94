import type { ConnectionRecord } from '../conversation/log';
import { conversationLines, paragraphs, showsConversation } from '../report/report';
import { toError } from '../scope/failure';
import type { Origin } from '../scope/scope';
import type { Server } from '../server/server';
import { type CallSite, errorAt } from '../support/call-site';
import { count, messageOf, show } from '../support/text';
import { integer, options, satisfying } from '../support/usage';
import type { Split } from '../transport/delivery';
import { cutLine } from './cut-line';
import { sample } from './sample';
import { Sweep } from './sweep';

/** What `forEachSplit` takes. */
export interface SplitOptions {
  /** The most runs to make. Past it, offsets are sampled by the runner's seed. Default 500. */
  maxRuns?: number;
  /** Runs one case alone: an offset, `'together'` or `'bytewise'`. A failure's report gives it. */
  only?: Split;
}

const FIXED_RUNS = 2;

const checkOptions = options({
  maxRuns: integer(1),
  only: satisfying(
    "an offset of 1 or more, 'together' or 'bytewise'",
    (value) => value === 'together' || value === 'bytewise' || (Number.isInteger(value) && (value as number) > 0),
  ),
});

function describe(split: Split): string {
  if (split === 'together') return 'with the replies that were ready together in one packet';
  return `with the server's output ${split === 'bytewise' ? 'sent byte by byte' : `cut at offset ${split}`}`;
}

function caseLines(split: Split, output: ConnectionRecord | undefined): string[] {
  const cut = typeof split === 'number' && output ? [cutLine(output, split)] : [];
  return [...cut, `To run this case alone: forEachSplit(body, { only: ${show(split).replaceAll('"', "'")} })`];
}

export async function forEachSplit(
  server: Server,
  body: () => unknown,
  given: SplitOptions | undefined,
  origin: Origin,
): Promise<void> {
  const sweep = new Sweep('forEachSplit', server, body, origin);
  checkOptions(given, 'forEachSplit: options');
  const { maxRuns = 500, only } = given ?? {};
  const { site } = origin;
  let splits: Split[] = [only ?? 'together'];
  let output: ConnectionRecord | undefined;
  let late: { index: number; error: unknown } | undefined;
  let current = 0;
  const place = (index: number): string =>
    `${describe(splits[index]!)}${index > 0 ? ` (run ${index + 1} of ${splits.length})` : ''}`;

  async function fail(index: number, error: unknown): Promise<never> {
    const { log } = server;
    const cause = log.secrets?.scrub(messageOf(error)) ?? messageOf(error);
    const conversation = showsConversation(cause) || index !== current ? [] : conversationLines(log);
    const message = paragraphs(
      [`forEachSplit failed ${place(index)}`],
      caseLines(splits[index]!, output),
      [cause],
      conversation,
    );
    await server.beginRun();
    throw toError({ message, site: error as CallSite }, site);
  }

  const progress = (): string =>
    [`forEachSplit was running ${place(current)}`, ...caseLines(splits[current]!, output)].join('\n');
  await sweep.around(progress, async () => {
    for (let index = 0; index < splits.length && !sweep.cutShort; index++) {
      current = index;
      const { end, errors } = await sweep.run({
        setting: { split: splits[index]! },
        late: (error) => (late ??= { index, error }),
      });
      if (sweep.outer.ended) return;
      output ??= server.log.records.toSorted((a, b) => b.sent.length - a.sent.length)[0];
      if (late) await fail(late.index, late.error);
      if (end.how === 'hung') {
        await fail(index, {
          message: `The body had not finished ${sweep.timeout} ms after the last byte: the client is still waiting`,
        });
      } else if (end.how !== 'resolved') await fail(index, end.error);
      if (errors.length > 0) await fail(index, errors[0]);
      if (index > 0) continue;
      const size = output?.sent.length ?? 0;
      if (size === 0) throw errorAt('forEachSplit has nothing to cut: the server sent no bytes in the body', site);
      if (typeof only === 'number' && only >= size) {
        throw errorAt(`forEachSplit: only: ${only} is past the data: the server sent ${count(size, 'byte')}`, site);
      }
      if (only !== undefined || maxRuns < FIXED_RUNS) return;
      splits = [
        'together',
        ...sample(size - 1, maxRuns - FIXED_RUNS, server.file.runner.seed).map((at) => at + 1),
        'bytewise',
      ];
    }
  });
}
