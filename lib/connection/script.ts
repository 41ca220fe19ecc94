import type { Framing } from '../bytes/framing/framing';
import { Queue } from '../support/queue';
import { isCheck, isReading, nameOf, type ReadingStep, type Step, type StepOf } from './steps';

/** What lies between the current step and the next one that takes the client's bytes. */
export interface Lookahead {
  step?: ReadingStep | StepOf<'startTls' | 'forwardTo' | 'stream'>;
  /** The last `useFraming` before it. */
  framing?: Framing;
  /** Whether a send comes before it. */
  sends: boolean;
  /** Whether a close or a `hang()` does. */
  ends: boolean;
}

const FORGIVES_THE_REST = new Set<Step['kind']>([
  'ignoreRest',
  'hang',
  'disconnect',
  'sendReset',
  'forwardTo',
  'stream',
]);

/** The steps that a connection has yet to run, and what follows from all that were declared. */
export class Script {
  /** How many of them can fail the test. */
  checks = 0;
  /** How many steps are over. */
  finished = 0;
  /** Set while bytes that nothing consumes are a failure: the step after which they would come. */
  strictAfter?: { step: Step; number: number };
  /** Set on a copy for a client that reconnects in a sweep, and may leave out what it has done before. */
  forgiving = false;
  /** Every step that was declared, if a sweep has asked for them. */
  history?: Step[];
  readonly #steps = new Queue<Step>();
  #lookahead?: Lookahead;

  get current(): Step | undefined {
    return this.#steps.peek();
  }

  get pending(): Step[] {
    return this.#steps.toArray();
  }

  get declared(): number {
    return this.finished + this.#steps.size;
  }

  /** Such as "step 2, expectBytes". */
  get place(): string {
    return this.current ? placeOf(this.current, this.finished + 1) : 'the script';
  }

  get lookahead(): Lookahead {
    if (this.#lookahead) return this.#lookahead;
    const ahead: Lookahead = (this.#lookahead = { sends: false, ends: false });
    let ownTurn = true;
    for (let index = 0, step; !ahead.step && (step = this.#steps.peek(index)); index++) {
      // What comes in a later turn of a recording is caused by another connection.
      ownTurn &&= step.kind !== 'awaitTurn';
      if (isReading(step) || step.kind === 'startTls' || step.kind === 'forwardTo' || step.kind === 'stream')
        ahead.step = step;
      else if (step.kind === 'useFraming') ahead.framing = step.framing;
      else if (step.kind === 'send') ahead.sends ||= ownTurn;
      else ahead.ends ||= ownTurn && (step.kind === 'hang' || step.kind === 'disconnect' || step.kind === 'sendReset');
    }
    return ahead;
  }

  add(step: Step): void {
    this.#steps.push(step);
    this.history?.push(step);
    if (isCheck(step)) this.checks++;
    if (!this.#lookahead?.step) this.#lookahead = undefined;
    if (step.kind === 'expect') this.strictAfter = { step, number: this.declared };
    else if (FORGIVES_THE_REST.has(step.kind)) this.strictAfter = undefined;
  }

  finishCurrent(): void {
    if (isCheck(this.#steps.shift()!)) this.checks--;
    this.#lookahead = undefined;
    this.finished++;
  }

  /** Leaves out the current step, and the answers to it. */
  skipExchange(): void {
    do this.finishCurrent();
    while (this.current && !isReading(this.current));
  }

  /** Gives the steps that will now never run. */
  abandon(): Step[] {
    this.checks = 0;
    this.strictAfter = this.#lookahead = undefined;
    this.finished += this.#steps.size;
    return this.#steps.clear();
  }
}

export function placeOf(step: Step, number: number): string {
  return `${step.label ?? `step ${number}`}, ${nameOf(step)}`;
}
