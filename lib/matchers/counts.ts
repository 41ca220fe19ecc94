import { count } from '../support/text';
import { integer, usageError } from '../support/usage';
import type { Verdict } from './verdict';

/** How often something must have happened. */
export interface CountOptions {
  /** Exactly this often. */
  times?: number;
  /** This often or more. */
  atLeast?: number;
  /** This often or less. Alone and with a `timeout`, that must hold for so long. */
  atMost?: number;
}

export const COUNT_CHECKS = { times: integer(0), atLeast: integer(0), atMost: integer(0) };

/** The counts that pass. With no option, that is any count but 0. */
export class Counts {
  readonly least: number;
  readonly most: number;
  /** Whether the test has named any. */
  readonly given: boolean;
  /** Whether there is nothing to wait for, so that a timeout can only mean how long it must hold. */
  readonly onlyLimits: boolean;

  constructor({ times, atLeast, atMost }: CountOptions, name: string) {
    if (times !== undefined && (atLeast ?? atMost) !== undefined)
      throw usageError(`${name}: times cannot stand beside atLeast or atMost`);
    this.given = (times ?? atLeast ?? atMost) !== undefined;
    this.least = times ?? atLeast ?? (this.given ? 0 : 1);
    this.most = times ?? atMost ?? Infinity;
    this.onlyLimits = times === undefined && this.least === 0;
    if (this.least > this.most)
      throw usageError(`${name}: atLeast (${atLeast}) is above atMost (${atMost}), so no count could pass`);
    if (this.least === 0 && this.most === Infinity)
      throw usageError(`${name}: atLeast: 0 always holds, so this check cannot fail`);
  }

  /** Whether what is still in flight could undo a pass. */
  get fragile(): boolean {
    return this.most < Infinity;
  }

  /** Whether counting further could change nothing. */
  isSettled(seen: number): boolean {
    return this.fragile ? seen > this.most : seen >= this.least;
  }

  /** `complete` says that the count can grow no more. */
  judge(seen: number, complete: boolean): Verdict {
    if (seen > this.most) return 'fail';
    return seen >= this.least ? 'pass' : complete ? 'fail' : 'open';
  }

  /** Such as "exactly 2 connections". */
  describe(noun: string): string {
    const { least, most } = this;
    if (least === most) return `exactly ${count(most, noun)}`;
    if (most === Infinity) return `at least ${count(least, noun)}`;
    return least === 0 ? `at most ${count(most, noun)}` : `from ${least} to ${count(most, noun)}`;
  }
}
