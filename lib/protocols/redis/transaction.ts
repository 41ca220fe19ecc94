import { isError, NOTHING, type OutputDetails, shown } from '../kit';
import { mask } from './passwords';
import type { RedisCommand, RedisReply } from './types';

/** The errors that Redis gives before it runs a command, and so in place of QUEUED. */
const WHILE_QUEUEING =
  /^(READONLY|OOM|NOPERM|NOAUTH|MOVED|ASK|CROSSSLOT|CLUSTERDOWN|TRYAGAIN|LOADING|BUSY|MISCONF|NOREPLICAS|MASTERDOWN|ERR (unknown (sub)?command|wrong number of arguments|Command not allowed inside))\b/;

export function isGivenWhileQueueing(reply: RedisReply): boolean {
  return isError(reply) && WHILE_QUEUEING.test(reply.message);
}

/** The commands that run at once inside a transaction. */
export function isNeverQueued(name: string): boolean {
  return /^(MULTI|EXEC|DISCARD|WATCH|QUIT|RESET)$/.test(name);
}

export function describeCommand(command: RedisCommand): string {
  return shown(mask(command, () => '<hidden>' as never));
}

/** What has been queued since MULTI. */
export class Transaction {
  /** Set once a command could not be queued. */
  aborted = false;
  readonly #queue: { command: RedisCommand; run?: () => OutputDetails & { bytes: Buffer } }[] = [];

  /** Unless it `isAutomatic`, the test or an upstream has answered MULTI, and their replies go out as they are. */
  constructor(readonly isAutomatic: boolean) {}

  /** Without `run`, nobody has said what the command's result is. */
  add(command: RedisCommand, run?: () => OutputDetails & { bytes: Buffer }): void {
    this.#queue.push({ command, run });
  }

  execute(): OutputDetails {
    const unknown = this.#queue.find(({ run }) => !run);
    if (unknown) {
      const advice = this.isAutomatic
        ? 'Give it a step or a stub that replies with its result, or answer EXEC'
        : 'A test that answers MULTI answers EXEC too';
      return { bytes: NOTHING, failure: `EXEC has no result for ${describeCommand(unknown.command)}. ${advice}` };
    }
    const results = this.#queue.flatMap(({ run }) => run?.() ?? []);
    return {
      bytes: Buffer.concat([Buffer.from(`*${results.length}\r\n`), ...results.map(({ bytes }) => bytes)]),
      refusal: results.find(({ refusal }) => refusal)?.refusal,
    };
  }
}
