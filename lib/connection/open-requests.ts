import type { Request } from '../bytes/protocol/definition';
import type { LoggedMessage } from '../conversation/events';
import type { ConnectionRecord } from '../conversation/log';
import type { Filling, Outbox, Place } from './outbox';
import type { ProtocolSession } from './protocol-session';

/** One of a protocol's requests, on its way to an answer. */
export interface Incoming {
  readonly from: number;
  readonly to: number;
  readonly request: Request<unknown, unknown>;
  readonly bytes: Buffer;
  /** Whether it is a routine message, or plumbing. */
  readonly routine: boolean;
  /** None for a greeting, which nobody has sent. */
  readonly logged?: LoggedMessage;
  /** `taken` is by a step or a read. `overruled` keeps its turn among those, so that the answer meant for it is dropped. */
  state: 'new' | 'unclaimed' | 'taken' | 'ignored' | 'answered';
  overruled?: boolean;
  place?: Place;
  /** The last stub that has seen it. */
  offeredUpTo: number;
}

const first = <T>(items: Set<T>): T | undefined => items.values().next().value;

/** The requests of one connection, in one test, that have no answer yet. */
export class OpenRequests {
  readonly #byState = { taken: new Set<Incoming>(), unclaimed: new Set<Incoming>(), ignored: new Set<Incoming>() };

  constructor(
    private readonly session: ProtocolSession,
    private readonly record: ConnectionRecord,
    private readonly outbox: Outbox,
    private readonly onBroken: (reason: string) => void,
  ) {}

  /** The oldest request that needs an answer, and that nothing has claimed. */
  get unclaimed(): Incoming | undefined {
    return first(this.#byState.unclaimed);
  }

  /** The oldest request that a step or a read has taken, and that the test has not answered. */
  get taken(): Incoming | undefined {
    return first(this.#byState.taken);
  }

  /** The request that a send answers; none if it is a `push`, which answers nothing. */
  target(push: boolean): Incoming | undefined {
    const { taken } = this;
    if (!this.session.ordered || taken?.request.subscribes) return taken;
    return push ? undefined : (taken ?? this.unclaimed ?? first(this.#byState.ignored));
  }

  /** Leaves a request open, with its place in the output. */
  hold(incoming: Incoming, state: 'unclaimed' | 'taken' | 'ignored'): void {
    const { request } = incoming;
    if (incoming.state === 'answered' && !incoming.overruled) return;
    const isNew = this.#move(incoming, request.reply ? state : 'answered');
    if (!request.reply) return;
    if (!this.session.ordered) {
      // With no order to go by, a send answers what was taken last.
      if (state === 'taken')
        for (const earlier of this.#byState.taken) if (earlier !== incoming) this.#move(earlier, 'answered');
    } else if (isNew) incoming.place = this.outbox.open(this.#overruleOf(incoming));
    if (incoming.overruled && state !== 'taken') this.#move(incoming, 'answered');
  }

  answer(incoming: Incoming, filling: Filling): void {
    this.#move(incoming, 'answered');
    const overrule = incoming.place ? undefined : this.#overruleOf(incoming);
    if (overrule) incoming.place = this.outbox.open(overrule);
    if (incoming.overruled) {
      filling.composed?.();
      filling.done?.();
    } else if (incoming.place) this.outbox.fill(incoming.place, filling);
    else this.outbox.add(filling);
  }

  answerByRoutine(incoming: Incoming): void {
    const { session } = this;
    this.answer(incoming, { compose: () => session.routineOf(incoming.request.routine?.()), failed: this.onBroken });
  }

  /** For a request that gets no answer here: it goes to an upstream, or the server has fallen silent. */
  dismiss(incoming: Incoming): void {
    this.#move(incoming, 'answered');
  }

  /** Lets the routine accept what the test has taken and not answered, where that is its default. */
  acceptTaken(): boolean {
    const { taken } = this;
    if (!taken?.request.notable) return false;
    this.answerByRoutine(taken);
    return true;
  }

  #overruleOf(incoming: Incoming): Place['overrule'] {
    const { request } = incoming;
    if (!request.overrule) return undefined;
    return () => {
      const output = request.overrule!();
      if (output === undefined) return undefined;
      incoming.overruled = true;
      if (incoming.state !== 'taken') this.#move(incoming, 'answered');
      return this.session.routineOf(output);
    };
  }

  /** Gives whether the request was new. It then takes its turn in the transcript. */
  #move(incoming: Incoming, state: Exclude<Incoming['state'], 'new'>): boolean {
    const { state: before, from, to } = incoming;
    if (before === 'new') {
      if (to > from) this.record.add({ type: 'consumed', from, to });
    } else if (before !== 'answered') this.#byState[before].delete(incoming);
    incoming.state = state;
    if (state !== 'answered') this.#byState[state].add(incoming);
    return before === 'new';
  }
}
