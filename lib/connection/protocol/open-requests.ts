import type { ConnectionRecord } from '../../conversation/log';
import type { Filling, Outbox, Slot } from '../output/outbox';
import type { Incoming } from './incoming';
import type { ProtocolSession } from './session';
import { routineOf } from './speech';

type OpenState = 'unclaimed' | 'taken' | 'ignored';

function first<T>(items: Set<T>): T | undefined {
  return items.size > 0 ? items.values().next().value : undefined;
}

/** The requests of one connection, in one test, that have no answer yet. */
export class OpenRequests {
  readonly #byState: Record<OpenState, Set<Incoming>> = { taken: new Set(), unclaimed: new Set(), ignored: new Set() };
  /** Under `ordered: false`: requests that need an answer, and were taken before the last one. */
  readonly #takenEarlier: Incoming[] = [];

  constructor(
    readonly session: ProtocolSession,
    private readonly record: ConnectionRecord,
    private readonly outbox: Pick<Outbox, 'open' | 'openAfter' | 'fill' | 'add'>,
    private readonly onRoutineFailed: (reason: string) => void,
  ) {}

  /** The oldest request that needs an answer, and that nothing has claimed. */
  get unclaimed(): Incoming | undefined {
    return first(this.#byState.unclaimed);
  }

  /** The oldest request that a step or a read has taken, and that the test has not answered. */
  get taken(): Incoming | undefined {
    return first(this.#byState.taken);
  }

  /** The oldest request that `.ignore()` has left open. */
  get ignored(): Incoming | undefined {
    return first(this.#byState.ignored);
  }

  /** The request that a send answers; none if it is a `push`, which answers nothing. */
  target(push: boolean): Incoming | undefined {
    const { taken } = this;
    if (taken?.request.subscribes) return taken;
    if (this.session.ordered) return push ? undefined : (taken ?? this.unclaimed ?? this.ignored);
    if (push) return taken?.request.routine ? taken : undefined;
    if (taken) return taken;
    return this.#takenEarlier.at(-1) ?? (this.session.canPush ? undefined : (this.unclaimed ?? this.ignored));
  }

  /** Leaves a request open, with its slot in the output. */
  hold(incoming: Incoming, state: OpenState): void {
    if (incoming.state === 'answered' && !incoming.overruled) return;
    if (!incoming.request.reply) return this.dismiss(incoming);
    const isNew = incoming.state === 'new';
    this.#move(incoming, state);
    if (this.session.ordered && isNew) incoming.slot = this.outbox.open(this.#overruleOf(incoming));
    // With no order to go by, a send answers what was taken last.
    if (!this.session.ordered && state === 'taken') this.#dismissTakenBefore(incoming);
    if (incoming.overruled && state !== 'taken') this.dismiss(incoming);
  }

  answer(incoming: Incoming, filling: Filling): void {
    this.dismiss(incoming);
    const overrule = incoming.slot ? undefined : this.#overruleOf(incoming);
    if (overrule) incoming.slot = this.outbox.open(overrule);
    filling.answers = incoming.to;
    if (incoming.overruled) filling.done?.();
    else if (incoming.slot) this.outbox.fill(incoming.slot, filling);
    else this.outbox.add(filling);
  }

  /** Sends a reply after which the request is open as `state`. */
  answerForNow(incoming: Incoming, filling: Filling, state: OpenState): void {
    this.hold(incoming, state);
    const { slot } = incoming;
    filling.answers = incoming.to;
    if (incoming.overruled) return filling.done?.();
    if (!slot) return this.outbox.add(filling);
    incoming.slot = this.outbox.openAfter(slot);
    this.outbox.fill(slot, filling);
  }

  /** The reply that is being composed has turned out to leave its request open. */
  reopen(incoming: Incoming, state: OpenState): void {
    this.#move(incoming, state);
    if (this.session.ordered) incoming.slot = this.outbox.openAfter(undefined);
  }

  answerByRoutine(incoming: Incoming): void {
    const compose: Filling['compose'] = () => routineOf(incoming.request.routine?.());
    this.answer(incoming, { compose, failed: this.onRoutineFailed });
  }

  /** An upstream gets the request, and its answer comes as it does. */
  leaveToUpstream(incoming: Incoming): void {
    if (incoming.slot) this.outbox.fill(incoming.slot, { compose: () => routineOf(undefined) });
    this.dismiss(incoming);
    this.session.relay(incoming);
  }

  /** The request needs nothing more from the test. */
  dismiss(incoming: Incoming): void {
    this.#move(incoming, 'answered');
    if (this.#takenEarlier.at(-1) === incoming) this.#takenEarlier.pop();
  }

  /**
   * Lets the routine accept what the test has taken and not answered, where that is its default. A last resort is left
   * to the test for as long as it `mayStillSend`.
   */
  acceptTaken(mayStillSend: () => boolean): boolean {
    const { taken } = this;
    if (!taken) return false;
    const { notable, lastResort } = taken.request;
    if (lastResort ? mayStillSend() : !notable) return false;
    this.answerByRoutine(taken);
    return true;
  }

  #dismissTakenBefore(latest: Incoming): void {
    for (const earlier of this.#byState.taken) {
      if (earlier === latest) continue;
      this.dismiss(earlier);
      if (!earlier.request.routine) this.#takenEarlier.push(earlier);
    }
  }

  #overruleOf(incoming: Incoming): Slot['overrule'] {
    const { request } = incoming;
    if (!request.overrule) return undefined;
    return () => {
      const output = request.overrule?.();
      if (output === undefined) return undefined;
      incoming.overruled = true;
      if (incoming.state !== 'taken') this.dismiss(incoming);
      return { ...routineOf(output), answers: incoming.to };
    };
  }

  /** A request takes its turn in the transcript when it is first moved. */
  #move(incoming: Incoming, state: OpenState | 'answered'): void {
    const { state: before, from, to } = incoming;
    if (before === 'new' && to > from) this.record.add({ type: 'consumed', from, to });
    if (before !== 'new' && before !== 'answered') this.#byState[before].delete(incoming);
    incoming.state = state;
    if (state !== 'answered') this.#byState[state].add(incoming);
  }
}
