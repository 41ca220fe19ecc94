import type { Scope } from '../scope/scope';
import type { Clock, Deadline } from '../support/clock';
import { Queue } from '../support/queue';
import { messageOf } from '../support/text';
import type { Hangup, SendOptions } from '../transport/delivery';

/** A reply that is ready. The rest says how it stands in the log, and what follows it, under a protocol. */
export interface Composed {
  data: Buffer;
  value?: unknown;
  kind?: 'routine' | 'raw' | 'relayed';
  close?: boolean;
  startTls?: boolean | object;
}

/** What fills a place: a reply, or a close. */
export interface Filling {
  /** Called when all before it is ready, so that users' functions and a protocol's state see requests in order. */
  compose?(): Composed | Promise<Composed>;
  hangup?: Hangup;
  /** The time before which it must not go. */
  due?: number;
  pacing?: SendOptions;
  raw?: boolean;
  /** Whether it is a step's, which the client is held to reading. */
  mustBeRead?: boolean;
  /** The scope that declared it. */
  scope?: Scope;
  failed?(reason: string): void;
  composed?(): void;
  /** Called once it has gone out, or never will. */
  done?(): void;
}

/** A reply's place in the order of the output. It is open until it has a filling. */
export interface Place {
  filling?: Filling;
  /** Asked once, when the place comes first. What it gives goes out in place of any filling. */
  overrule?: () => Composed | undefined;
  turn?: number;
  composing?: boolean;
}

export interface OutboxPort {
  readonly clock: Clock;
  /** Gives the number of a new turn in the transcript. */
  reserveTurn(): number;
  /** Both call `filling.done` in the end. */
  emit(composed: Composed, filling: Filling, turn: number | undefined): void;
  hangUp(hangup: Hangup, done?: () => void): void;
  /** Something has gone out that was not ready when it was caused. */
  wake(): void;
}

/** All that a connection sends, in the order of its causes. A reply takes its place at once, and is filled when ready. */
export class Outbox {
  #places = new Queue<Place>();
  #timer?: Deadline;
  #advancing = false;

  constructor(private readonly port: OutboxPort) {}

  /** Whether nothing is on its way out. Open places do not count: nobody may ever fill them. */
  get idle(): boolean {
    return this.#places.peek()?.filling === undefined;
  }

  /** Whether a user's async function is holding the output up. */
  get awaitsFunction(): boolean {
    return this.#places.peek()?.composing === true;
  }

  add(filling: Filling): void {
    this.#append({ filling });
  }

  open(overrule: Place['overrule']): Place {
    const place = { overrule };
    this.#append(place);
    return place;
  }

  fill(place: Place, filling: Filling): void {
    place.filling = filling;
    this.#advance();
  }

  /** For what answers no request, and so need not wait for one that is open. */
  addBeforeOpen(filling: Filling): void {
    const places = this.#places.clear();
    const at = places.findIndex((place) => !place.filling);
    for (const place of places.toSpliced(at === -1 ? places.length : at, 0, { filling })) this.#places.push(place);
    this.#advance();
  }

  /** Gives up the first open place, and all that wait behind it. */
  dropOpen(): void {
    let open = false;
    this.#keep((place) => !(open ||= !place.filling));
  }

  clear(): void {
    this.#keep(() => false);
  }

  /** A test is over. What is only delayed goes out now, and only an outer scope's reply may still come later. */
  endTest(): void {
    this.#keep(({ filling, composing }) => !!filling && !(composing && filling.scope?.ended));
    for (const place of this.#places.toArray()) place.filling!.due = undefined;
    this.#advance();
    this.#keep(({ filling }) => filling?.scope?.ended !== true);
    for (const place of this.#places.toArray()) place.turn = undefined;
  }

  #keep(wanted: (place: Place) => boolean): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    for (const place of this.#places.clear()) {
      if (wanted(place)) this.#places.push(place);
      else {
        place.filling?.composed?.();
        place.filling?.done?.();
      }
    }
    this.#advance();
  }

  #append(place: Place): void {
    this.#places.push(place);
    this.#advance();
    if (this.#places.peek(this.#places.size - 1) === place) place.turn = this.port.reserveTurn();
  }

  #advance(): void {
    if (this.#advancing) return;
    this.#advancing = true;
    try {
      for (let place; (place = this.#places.peek()) && !place.composing && this.#release(place););
    } finally {
      this.#advancing = false;
    }
  }

  /** Gives whether the first place has left the queue. */
  #release(place: Place): boolean {
    const { filling, overrule } = place;
    place.overrule = undefined;
    const forced = overrule?.();
    if (forced) return this.#emit(place, forced);
    if (!filling) return false;
    if (filling.due !== undefined && filling.due > this.port.clock.now()) {
      this.#timer ??= this.port.clock.at(filling.due, () => this.#later(() => (this.#timer = undefined)));
      return false;
    }
    if (filling.hangup) {
      this.#places.shift();
      this.port.hangUp(filling.hangup, filling.done);
      return true;
    }
    let composed;
    try {
      composed = filling.compose!();
    } catch (error) {
      return this.#fail(place, error);
    }
    if (!(composed instanceof Promise)) return this.#emit(place, composed);
    place.composing = true;
    composed.then(
      (ready) => this.#later(() => this.#emit(place, ready)),
      (error) => this.#later(() => this.#fail(place, error)),
    );
    return false;
  }

  #later(action: () => unknown): void {
    action();
    this.#advance();
    this.port.wake();
  }

  #emit(place: Place, composed: Composed): true {
    if (this.#places.peek() !== place) return true;
    this.#places.shift();
    place.filling?.composed?.();
    this.port.emit(composed, place.filling ?? {}, place.turn);
    return true;
  }

  #fail(place: Place, error: unknown): true {
    if (this.#places.peek() !== place) return true;
    this.#places.shift();
    place.filling!.failed?.(messageOf(error));
    place.filling!.done?.();
    return true;
  }
}
