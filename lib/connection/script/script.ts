import { Queue } from '../../support/queue';
import { hasSpareSend, lookAhead, type Lookahead } from './lookahead';
import { describeStep, type Step } from './steps';
import { isCheck, isReading, traitsOf } from './traits';

export interface NumberedStep {
  readonly step: Step;
  readonly number: number;
}

export interface ScriptOptions {
  /** For the copy that a client meets when it reconnects in a sweep. It may leave out what it has done before. */
  forgiving?: boolean;
  /** Whether to remember every step, for such a copy. */
  keepsHistory?: boolean;
}

/** The steps that a connection has yet to run in one test, and what follows from all that were declared. */
export class Script {
  readonly forgiving: boolean;
  readonly #steps = new Queue<Step>();
  readonly #history: Step[] | undefined;
  #checks = 0;
  #finished = 0;
  #strictAfter?: NumberedStep;
  #lookahead?: Lookahead;

  constructor({ forgiving = false, keepsHistory = false }: ScriptOptions = {}) {
    this.forgiving = forgiving;
    this.#history = keepsHistory ? [] : undefined;
  }

  get current(): Step | undefined {
    return this.#steps.peek();
  }

  get pending(): Step[] {
    return this.#steps.toArray();
  }

  get history(): readonly Step[] {
    return this.#history ?? [];
  }

  /** How many of the pending steps can fail the test. */
  get checks(): number {
    return this.#checks;
  }

  /** How many steps are over. */
  get finished(): number {
    return this.#finished;
  }

  get declared(): number {
    return this.#finished + this.#steps.size;
  }

  /** Set while bytes that nothing consumes are a failure: the step after which they would come. */
  get strictAfter(): NumberedStep | undefined {
    return this.#strictAfter;
  }

  /** Such as "step 2, expectBytes". */
  get where(): string {
    return this.current ? describeStep(this.current, this.#finished + 1) : 'the script';
  }

  /** Whether the sends that are left are enough for the request that was taken last, too. */
  get answersEachRequest(): boolean {
    return hasSpareSend(this.pending);
  }

  get lookahead(): Lookahead {
    this.#lookahead ??= lookAhead(this.#steps);
    return this.#lookahead;
  }

  add(step: Step): void {
    this.#steps.push(step);
    this.#history?.push(step);
    if (isCheck(step)) this.#checks++;
    // What stands behind an expectation changes nothing before it.
    if (!this.#lookahead?.expectation) this.#lookahead = undefined;
    const { leftovers } = traitsOf(step);
    if (leftovers === 'fail') this.#strictAfter = { step, number: this.declared };
    if (leftovers === 'forgiven') this.#strictAfter = undefined;
  }

  finishCurrent(): void {
    const step = this.#steps.shift();
    // A user's function that ran in this step may have failed the script.
    if (!step) return;
    if (isCheck(step)) this.#checks--;
    this.#lookahead = undefined;
    this.#finished++;
  }

  /** Leaves out the current step, and the answers to it. */
  skipExchange(): void {
    do this.finishCurrent();
    while (this.current && !isReading(this.current));
  }

  /** Returns the steps that will now never run. */
  abandon(): Step[] {
    this.#checks = 0;
    this.#strictAfter = undefined;
    this.#lookahead = undefined;
    this.#finished += this.#steps.size;
    return this.#steps.clear();
  }
}
