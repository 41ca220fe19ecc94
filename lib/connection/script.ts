import type { Framing } from '../bytes/framing/framing';
import { Queue } from '../support/queue';
import { isCheck, isReading, nameOf, type ReadingStep, type Step, type StepOf } from './steps';

export interface Lookahead {
  /** The next step that takes the client's bytes. */
  step?: ReadingStep | StepOf<'startTls'>;
  /** The last `useFraming` before it. */
  framing?: Framing;
}

/** The steps that a script has yet to run, and what follows from all that it has declared. */
export class Agenda {
  /** How many of them judge the client. */
  checks = 0;
  /** How many of them a `join()` waits for: all but a handler's reads. */
  joinable = 0;
  /** Set while bytes that nothing consumes are a failure: the step after which they would come. */
  strictAfter?: { step: Step; number: number };
  readonly #steps = new Queue<Step>();
  #finished = 0;
  #lookahead?: Lookahead;

  get current(): Step | undefined {
    return this.#steps.peek();
  }

  get pending(): Step[] {
    return this.#steps.toArray();
  }

  /** The current step's number, from 1. */
  get number(): number {
    return this.#finished + 1;
  }

  get lookahead(): Lookahead {
    if (this.#lookahead) return this.#lookahead;
    let framing;
    for (let index = 0, step; (step = this.#steps.peek(index)); index++) {
      if (isReading(step) || step.kind === 'startTls') return (this.#lookahead = { step, framing });
      if (step.kind === 'useFraming') framing = step.framing;
    }
    return (this.#lookahead = { framing });
  }

  add(step: Step): void {
    this.#steps.push(step);
    this.#count(step, 1);
    if (step.kind === 'expect') this.strictAfter = { step, number: this.#finished + this.#steps.size };
    else if (['ignoreRest', 'hang', 'disconnect', 'sendReset'].includes(step.kind)) this.strictAfter = undefined;
  }

  finishCurrent(): void {
    this.#count(this.#steps.shift()!, -1);
    this.#finished++;
  }

  /** Gives the steps that will now never run. */
  abandon(): Step[] {
    this.checks = this.joinable = 0;
    this.strictAfter = this.#lookahead = undefined;
    this.#finished += this.#steps.size;
    return this.#steps.clear();
  }

  #count(step: Step, change: number): void {
    if (isCheck(step)) this.checks += change;
    if (step.kind !== 'read') this.joinable += change;
    this.#lookahead = undefined;
  }
}

/** Such as "step 2, expectBytes". */
export function placeOf(step: Step, number: number): string {
  return `${step.label ?? `step ${number}`}, ${nameOf(step)}`;
}
