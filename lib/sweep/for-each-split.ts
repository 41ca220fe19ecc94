import type { ByteStream } from '../bytes/byte-stream';
import { excerpt } from '../conversation/notation';
import { conversationLines, paragraphs, showsConversation } from '../report/report';
import { toError } from '../scope/failure';
import type { Origin, Participant, Scope } from '../scope/scope';
import type { Backend } from '../server/server';
import type { Split } from '../connection/settings';
import { type CallSite, errorAt } from '../support/call-site';
import type { Deadline } from '../support/clock';
import { seededRandom } from '../support/random';
import { count, messageOf, show } from '../support/text';
import { callable, integer, options, satisfying, usageError } from '../support/usage';

/** What `forEachSplit` takes. */
export interface SplitOptions {
  /** The most runs to make. Past it, offsets are sampled by Jest's `--seed`. Default 500. */
  maxRuns?: number;
  /** Runs one case alone: an offset, `'together'` or `'bytewise'`. A failure's report gives it. */
  only?: Split;
}

const FIXED_RUNS = 2;
const BYTES_BESIDE_CUT = 24;

const checkOptions = options({
  maxRuns: integer(1),
  only: satisfying(
    "an offset of 1 or more, 'together' or 'bytewise'",
    (value) => value === 'together' || value === 'bytewise' || (Number.isInteger(value) && (value as number) > 0),
  ),
});

/** Up to `most` of the offsets inside `size` bytes, in order. */
function chooseOffsets(size: number, most: number, seed: number): number[] {
  if (size - 1 <= most) return Array.from({ length: size - 1 }, (_, index) => index + 1);
  const random = seededRandom(seed);
  const offsets = new Set<number>();
  while (offsets.size < most) offsets.add(1 + Math.floor(random() * (size - 1)));
  return [...offsets].sort((a, b) => a - b);
}

function describe(split: Split): string {
  if (split === 'together') return 'with the replies that were ready together in one packet';
  return `with the server's output ${split === 'bytewise' ? 'sent byte by byte' : `cut at offset ${split}`}`;
}

function caseLines(split: Split, output: ByteStream | undefined): string[] {
  const side = (from: number, to: number): string => excerpt({ bytes: output!.slice(Math.max(0, from), to) });
  const cut =
    typeof split === 'number' && output
      ? [`Cut: ${side(split - BYTES_BESIDE_CUT, split)} | ${side(split, split + BYTES_BESIDE_CUT)}`]
      : [];
  return [...cut, `To run this case alone: forEachSplit(body, { only: ${show(split).replaceAll('"', "'")} })`];
}

function longestOutput(backend: Backend): ByteStream | undefined {
  return backend.log.records.map(({ sent }) => sent).sort((a, b) => b.length - a.length)[0];
}

/** A client that has lost a reply waits for ever, with no step left to time out. */
function watchForHang(backend: Backend, run: Scope): Deadline {
  const { timeout } = backend.settings;
  const arm = (ms: number): Deadline => backend.host.clock.deadline(ms, () => backend.settle(), check);
  let deadline = arm(timeout);
  function check(): void {
    const { log } = backend;
    const quietFor = performance.now() - log.startedAt - (log.entries.at(-1)?.time ?? 0);
    if (!backend.idle) deadline = arm(timeout);
    else if (quietFor < timeout) deadline = arm(timeout - quietFor);
    else
      run.fail({ message: `The body had not finished ${timeout} ms after the last byte: the client is still waiting` });
  }
  return { cancel: () => deadline.cancel() };
}

/** Gives what went wrong, if anything did. */
async function runOnce(
  backend: Backend,
  body: () => unknown,
  split: Split,
  outer: Scope,
  site?: CallSite,
): Promise<unknown[]> {
  const bystanders = new Set(outer.participants.filter((participant) => participant !== backend));
  await backend.beginRun();
  const run = outer.open('split', outer.name);
  run.site = site;
  backend.configure({ split });
  const watchdog = watchForHang(backend, run);
  run.own({ scopeEnded: () => watchdog.cancel() });
  const errors = await new Promise<unknown[]>((resolve) => {
    const fail = (run.interrupt = (error: unknown): void => resolve([error]));
    new Promise((finish) => finish(run.run(body))).then(() => resolve([]), fail);
  });
  watchdog.cancel();
  run.interrupt = undefined;
  const involved = run.participants.filter((participant) => !bystanders.has(participant));
  errors.push(...(await run.finish(errors.length > 0, involved)));
  run.end();
  return errors;
}

export async function forEachSplit(
  backend: Backend,
  body: () => unknown,
  given: SplitOptions | undefined,
  { scope, site }: Origin,
): Promise<void> {
  callable(body, 'forEachSplit: body');
  checkOptions(given, 'forEachSplit: options');
  const { maxRuns = 500, only } = given ?? {};
  const outer = scope.innermost;
  if (outer.kind === 'split') throw usageError('forEachSplit is running already. Await one before starting another');

  let splits: Split[] = [only ?? 'together'];
  let index = 0;
  let output: ByteStream | undefined;
  const place = (): string =>
    `${describe(splits[index]!)}${index > 0 ? ` (run ${index + 1} of ${splits.length})` : ''}`;
  const note: Participant = {
    postmortem: () => [`forEachSplit was running ${place()}`, ...caseLines(splits[index]!, output)].join('\n'),
    scopeEnded: () => undefined,
  };

  await backend.lastJoin();
  outer.own(note);
  try {
    for (; index < splits.length && !outer.ended && !outer.failed; index++) {
      const errors = await runOnce(backend, body, splits[index]!, outer, site);
      if (outer.ended) return;
      output ??= longestOutput(backend);
      if (errors.length > 0) {
        const cause = messageOf(errors[0]);
        const conversation = showsConversation(cause) ? [] : conversationLines(backend.log);
        const message = paragraphs(
          [`forEachSplit failed ${place()}`],
          caseLines(splits[index]!, output),
          [cause],
          conversation,
        );
        await backend.beginRun();
        throw toError({ message, site: errors[0] as CallSite }, site);
      }
      if (index > 0) continue;
      const size = output?.length ?? 0;
      if (size === 0) throw errorAt('forEachSplit has nothing to cut: the server sent no bytes in the body', site);
      if (typeof only === 'number' && only >= size) {
        throw errorAt(`forEachSplit: only: ${only} is past the data: the server sent ${count(size, 'byte')}`, site);
      }
      if (only !== undefined || maxRuns < FIXED_RUNS) return;
      splits = ['together', ...chooseOffsets(size, maxRuns - FIXED_RUNS, backend.host.runner.seed), 'bytewise'];
    }
  } finally {
    outer.disown(note);
  }
}
