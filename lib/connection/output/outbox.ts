import { NO_BYTES } from '../../bytes/bytes';
import type { Scope } from '../../scope/scope';
import type { Clock, Deadline } from '../../support/clock';
import { Queue } from '../../support/queue';
import { messageOf } from '../../support/text';
import type { Hangup, SendOptions } from '../../transport/delivery';
import { ReplyStream } from './reply-stream';

/** A reply that is ready. The rest says how it stands in the log, and what follows it, under a protocol. */
export interface Composed {
  data: Buffer;
  value?: unknown;
  kind?: 'routine' | 'raw' | 'relayed';
  close?: boolean;
  startTls?: boolean | object;
  /** As in `Filling`, for an answer that the protocol has forced. */
  answers?: number;
  /** These four are as in a protocol's `Output`. */
  refusal?: string;
  violation?: string;
  failure?: string;
  more?: AsyncIterator<Composed>;
  /** The messages that `data` is made of, if they are several. */
  parts?: Composed[];
}

/** What fills a slot: a reply, or a close. */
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
  /** Under a protocol: the offset at which its request ends. */
  answers?: number;
  /** The scope that declared it. */
  scope?: Scope;
  failed?(reason: string): void;
  /** Called once it has gone out, or never will. */
  done?(): void;
}

/** A reply's position in the order of the output. It is open until it has a filling. */
export interface Slot {
  filling?: Filling;
  /** Asked once, when the slot comes first. What it returns goes out in place of any filling. */
  overrule?: () => Composed | undefined;
  /** Its turn in the transcript, if it could not go out at once. */
  turn?: number;
  composing?: boolean;
  /** Set while the rest of its reply is going out, piece by piece. */
  stream?: ReplyStream<Composed>;
}

export interface OutboxPort {
  readonly clock: Clock;
  /** Returns the number of a new turn in the transcript. */
  reserveTurn(): number;
  /** Both call `filling.done` in the end. */
  emit(composed: Composed, filling: Filling, turn: number | undefined): void;
  hangUp(hangup: Hangup, done: Filling['done'], turn: number | undefined): void;
  /** Something has gone out that was not ready when it was caused. */
  wentOutLate(): void;
  /** Whether the client can still get what is sent. */
  isHeard(): boolean;
  whenThereIsRoom(resume: () => void): void;
}

const NOTHING: Composed = { data: NO_BYTES };

/** All that a connection sends, in the order of its causes. A reply takes its slot at once, and fills it when ready. */
export class Outbox {
  readonly #slots = new Queue<Slot>();
  #timer?: Deadline;
  #releasing = false;

  constructor(private readonly port: OutboxPort) {}

  /** Whether nothing is on its way out. Open slots do not count: nobody may ever fill them. */
  get idle(): boolean {
    return this.#slots.peek()?.filling === undefined;
  }

  /** Whether all output waits for a request that has no answer. */
  get blocked(): boolean {
    return this.#slots.size > 0 && this.idle;
  }

  /** Whether a reply that is ready waits behind such a request. */
  get holdsReplyBehindOpen(): boolean {
    return this.blocked && this.#slots.toArray().some(({ filling }) => filling);
  }

  /** Whether a user's async function is holding the output up. */
  get awaitsFunction(): boolean {
    return this.#slots.peek()?.composing === true && !this.streaming;
  }

  /** Whether a reply has begun whose rest is yet to come. */
  get streaming(): boolean {
    return this.#slots.peek()?.stream !== undefined;
  }

  add(filling: Filling): void {
    this.#append({ filling });
  }

  open(overrule: Slot['overrule']): Slot {
    const slot = { overrule };
    this.#append(slot);
    return slot;
  }

  /** Opens a slot straight after `earlier`, or with none, after the one that is being composed. */
  openAfter(earlier: Slot | undefined): Slot {
    const slot: Slot = {};
    const slots = this.#slots.clear();
    slots.splice(earlier ? slots.indexOf(earlier) + 1 : 1, 0, slot);
    for (const each of slots) this.#slots.push(each);
    return slot;
  }

  fill(slot: Slot, filling: Filling): void {
    slot.filling = filling;
    this.#releaseReady();
  }

  /** For what answers no request, and so need not wait for one that is open. */
  addBeforeOpen(filling: Filling): void {
    const slots = this.#slots.clear();
    const firstOpen = slots.findIndex((slot) => !slot.filling);
    const at = firstOpen === -1 ? slots.length : firstOpen;
    slots.splice(at, 0, { filling, turn: at > 0 ? this.port.reserveTurn() : undefined });
    for (const slot of slots) this.#slots.push(slot);
    this.#releaseReady();
  }

  /** Gives up the first open slot, and all that wait behind it. */
  dropOpen(): void {
    const firstOpen = this.#slots.toArray().findIndex((slot) => !slot.filling);
    this.#keep((_, index) => firstOpen === -1 || index < firstOpen);
  }

  /** Gives up the rest of a reply that is going out piece by piece. */
  stopStream(): void {
    if (this.streaming) this.#keep(({ stream }) => !stream);
  }

  clear(): void {
    this.#keep(() => false);
  }

  /** A test is over. What is only delayed goes out now, and only an outer scope's reply may still come later. */
  endTest(): void {
    this.#keep(({ filling, composing }) => filling !== undefined && !(composing && filling.scope?.ended));
    for (const { filling } of this.#slots.toArray()) if (filling) filling.due = undefined;
    this.#releaseReady();
    this.#keep(({ filling }) => filling?.scope?.ended !== true);
    for (const slot of this.#slots.toArray()) slot.turn = undefined;
  }

  #keep(isWanted: (slot: Slot, index: number) => boolean): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    for (const [index, slot] of this.#slots.clear().entries()) {
      if (isWanted(slot, index)) this.#slots.push(slot);
      else if (slot.stream) slot.stream.stop();
      else slot.filling?.done?.();
    }
    this.#releaseReady();
  }

  #append(slot: Slot): void {
    this.#slots.push(slot);
    this.#releaseReady();
    const mustWait = this.#slots.peek(this.#slots.size - 1) === slot;
    if (mustWait) slot.turn = this.port.reserveTurn();
  }

  #releaseReady(): void {
    if (this.#releasing) return;
    this.#releasing = true;
    try {
      for (let slot = this.#slots.peek(); slot && !slot.composing; slot = this.#slots.peek()) {
        this.#release(slot);
        if (this.#slots.peek() === slot) return;
      }
    } finally {
      this.#releasing = false;
    }
  }

  /** Takes the first slot off the queue, if it is ready. */
  #release(slot: Slot): void {
    const { filling, overrule } = slot;
    slot.overrule = undefined;
    const forced = overrule?.();
    if (forced) return this.#emit(slot, forced);
    if (!filling) return;
    if (filling.due !== undefined && filling.due > this.port.clock.now()) return this.#resumeAt(filling.due);
    if (!filling.hangup) return this.#compose(slot, filling);
    this.#slots.shift();
    this.port.hangUp(filling.hangup, filling.done, slot.turn);
  }

  #compose(slot: Slot, filling: Filling): void {
    let composed;
    try {
      composed = filling.compose?.() ?? NOTHING;
    } catch (error) {
      return this.#fail(slot, error);
    }
    if (!(composed instanceof Promise)) return this.#emit(slot, composed);
    slot.composing = true;
    composed.then(
      (ready) => {
        this.#emit(slot, ready);
        this.#resume();
      },
      (error: unknown) => {
        this.#fail(slot, error);
        this.#resume();
      },
    );
  }

  #resumeAt(due: number): void {
    this.#timer ??= this.port.clock.at(due, () => {
      this.#timer = undefined;
      this.#resume();
    });
  }

  #resume(): void {
    this.#releaseReady();
    this.port.wentOutLate();
  }

  #emit(slot: Slot, composed: Composed): void {
    if (this.#slots.peek() !== slot) return;
    if (composed.more) this.#startStream(slot, composed.more);
    else this.#slots.shift();
    this.port.emit(composed, slot.filling ?? {}, slot.turn);
    slot.stream?.pull();
  }

  /** The reply counts as sent once its start is, since the rest may never end. */
  #startStream(slot: Slot, pieces: AsyncIterator<Composed>): void {
    const { port } = this;
    const { scope, pacing, raw, answers, failed } = slot.filling ?? {};
    // The cuts at given offsets were for the start.
    const piecewise = pacing && { ...pacing, splitAt: undefined };
    slot.composing = true;
    slot.stream = new ReplyStream(pieces, {
      inScope: (action) => (scope ? scope.run(action) : action()),
      isWanted: () => port.isHeard(),
      whenThereIsRoom: (resume) => port.whenThereIsRoom(resume),
      emit: (piece) => {
        port.emit(piece, { pacing: piecewise, raw, answers }, undefined);
        port.wentOutLate();
      },
      ended: (failure) => {
        if (this.#slots.peek() === slot) this.#slots.shift();
        // The pieces have taken turns after those that the waiting replies had reserved.
        for (const waiting of this.#slots.toArray()) waiting.turn = undefined;
        if (failure !== undefined) {
          failed?.(failure);
          // The client would wait for the rest, or take the next reply for it.
          port.emit({ data: NO_BYTES, close: true }, { answers }, undefined);
        }
        this.#resume();
      },
    });
  }

  #fail(slot: Slot, error: unknown): void {
    if (this.#slots.peek() !== slot) return;
    this.#slots.shift();
    slot.filling?.failed?.(messageOf(error));
    slot.filling?.done?.();
  }
}
