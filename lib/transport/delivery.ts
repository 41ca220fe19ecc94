import type { Outgoing } from '../connection/ports';
import type { SendOptions } from '../connection/steps';
import { Queue } from '../support/queue';
import { nextTurn, turnUntil } from '../support/turns';
import { IN_FLIGHT_PATIENCE, type Link } from './server-socket';
import type { Settings } from '../connection/settings';

export type Closing = 'fin' | 'reset';

/** Where an outbox's decisions take effect. */
export interface Outlet {
  readonly link: Link;
  readonly settings: Settings;
  random(): number;
  /** `owed` is how many bytes, from the start of `data` on, the client must read. It may reach past this piece. */
  write(data: Buffer, owed: number): void;
  close(how: Closing, isFault: boolean): void;
}

interface Item {
  data?: Buffer;
  owed: number;
  closing?: Closing;
  pacing?: SendOptions;
  due: number;
  done: (() => void)[];
}

const SLICES_A_SECOND = 50;
// Nothing tells when another process has read, and a reset that arrives with the data would hide itself.
const GRACE_BEFORE_RESET = 50;

/** All that a connection sends, in order: at once where it can, or cut and delayed as the faults say. */
export class Outbox {
  /** Bytes that are queued here. */
  backlog = 0;
  #batch: Buffer[] = [];
  #batchSize = 0;
  #batchOwed = 0;
  readonly #queue = new Queue<Item>();
  #sent = 0;
  #cutOff = false;
  /** Stands for the running `#drain`, which stops when it is replaced. */
  #drainer?: { timer?: NodeJS.Timeout };

  constructor(private readonly outlet: Outlet) {}

  /** Gives true if the bytes were queued. Only then is `done` called. */
  send({ data, mustBeRead, pacing }: Outgoing, done?: () => void): boolean {
    if (this.#cutOff || data.length === 0) return false;
    const { delivery, split } = this.outlet.settings;
    if (pacing || delivery || split !== undefined || this.#drainer) {
      this.backlog += data.length;
      return this.#enqueue({ data, owed: mustBeRead ? data.length : 0, pacing }, done);
    }
    this.#batch.push(data);
    this.#batchSize += data.length;
    if (mustBeRead) this.#batchOwed = this.#batchSize;
    return false;
  }

  /** Like `send`. */
  close(closing: Closing, done?: () => void): boolean {
    if (this.#cutOff) return false;
    if (closing === 'reset' || this.#drainer) return this.#enqueue({ closing, owed: 0 }, done);
    this.flush();
    this.outlet.close(closing, false);
    return false;
  }

  /** A limit of 0 bytes is reached with nothing sent. */
  open(): void {
    if (this.#allowance().bytes === 0) this.#enqueue({ owed: 0 });
  }

  flush(): void {
    if (this.#batch.length === 0) return;
    const data = this.#batch.length === 1 ? this.#batch[0]! : Buffer.concat(this.#batch);
    const owed = this.#batchOwed;
    this.#batch = [];
    this.#batchSize = this.#batchOwed = 0;
    this.#write(data, owed);
  }

  /** Ends all delays. With `deliver`, what was queued goes out now, so that a client which stays gets whole replies. */
  restart(deliver: boolean): void {
    clearTimeout(this.#drainer?.timer);
    this.#drainer = undefined;
    for (const { data, closing, done } of this.#queue.clear()) {
      if (deliver && data?.length) this.outlet.write(data, 0);
      if (deliver && closing) this.outlet.close(closing, false);
      for (const callback of done) callback();
    }
    this.backlog = this.#sent = 0;
  }

  #write(data: Buffer, owed: number): void {
    this.#sent += data.length;
    this.outlet.write(data, owed);
  }

  #allowance(): { bytes: number; then: Closing } {
    const { closeAfterBytes = Infinity, resetAfterBytes = Infinity } = this.outlet.settings.delivery ?? {};
    const bytes = Math.max(0, Math.min(closeAfterBytes, resetAfterBytes) - this.#sent);
    return { bytes, then: resetAfterBytes <= closeAfterBytes ? 'reset' : 'fin' };
  }

  #enqueue(item: Omit<Item, 'due' | 'done'>, done?: () => void): true {
    this.flush();
    const { latency = 0, jitter = 0 } = (item.data && this.outlet.settings.delivery) ?? {};
    const delay = latency + (jitter && jitter * (2 * this.outlet.random() - 1));
    this.#queue.push({ ...item, due: performance.now() + delay, done: done ? [done] : [] });
    if (!this.#drainer) void this.#drain();
    return true;
  }

  async #drain(): Promise<void> {
    const drainer = (this.#drainer = {});
    const stopped = (): boolean => this.#drainer !== drainer;
    // Lets the script queue all that is ready together.
    await Promise.resolve();
    for (let item; !stopped() && (item = this.#queue.peek());) {
      if (this.outlet.settings.split !== undefined && item.data && !item.pacing) await this.#gather(item, stopped);
      await this.#sleepUntil(item.due, stopped);
      if (item.data) await this.#sendInPieces(item, stopped);
      const { bytes, then } = this.#allowance();
      const closing = bytes === 0 ? then : item.closing;
      if (closing === 'reset' && !stopped()) await this.#letClientRead(stopped);
      if (stopped()) return;
      if (closing) this.outlet.close(closing, bytes === 0);
      if (bytes === 0) {
        this.#cutOff = true;
        return this.restart(false);
      }
      this.#queue.shift();
      for (const done of item.done) done();
    }
    if (!stopped()) this.#drainer = undefined;
  }

  /** Adds to `item` the replies to all that the client has sent by now, so that they share one packet. */
  async #gather(item: Item, stopped: () => boolean): Promise<void> {
    await nextTurn();
    const arrived = this.outlet.link.inputArrived();
    if (arrived) await turnUntil(arrived, IN_FLIGHT_PATIENCE);
    if (stopped()) return;
    const parts = [item.data!];
    let size = item.data!.length;
    for (let index = 1, next; (next = this.#queue.peek(index))?.data && !next.pacing; index++) {
      if (next.owed > 0) item.owed = size + next.owed;
      size += next.data.length;
      parts.push(next.data);
      next.data = undefined;
    }
    item.data = Buffer.concat(parts);
  }

  async #sendInPieces(item: Item, stopped: () => boolean): Promise<void> {
    const { link, settings } = this.outlet;
    const { pacing } = item;
    const { bytesPerSecond, chunkSize = Infinity } = settings.delivery ?? {};
    const slice = bytesPerSecond ? Math.ceil(bytesPerSecond / SLICES_A_SECOND) : Infinity;
    const step = settings.split === 'bytewise' ? 1 : Math.min(pacing?.chunkSize ?? Infinity, chunkSize, slice);
    const splitAt = typeof settings.split === 'number' ? [settings.split - this.#sent] : [];
    const cuts = [...(pacing?.splitAt ?? []), ...splitAt].sort((a, b) => b - a);
    const separate = pacing !== undefined || step < Infinity || settings.split !== undefined;
    const size = Math.min(item.data!.length, this.#allowance().bytes);
    const start = performance.now();
    if (separate && !link.delivered) await link.untilDelivered();

    for (let from = 0; from < size && !stopped();) {
      while (cuts.length > 0 && cuts.at(-1)! <= from) cuts.pop();
      const to = Math.min(size, cuts.at(-1) ?? size, from - (from % step) + step);
      if (from > 0 && pacing?.interval) await this.#sleepUntil(performance.now() + pacing.interval, stopped);
      if (bytesPerSecond) await this.#sleepUntil(start + (to / bytesPerSecond) * 1000, stopped);
      if (stopped()) return;
      const piece = item.data!.subarray(0, to - from);
      item.data = item.data!.subarray(piece.length);
      this.backlog -= piece.length;
      this.#write(piece, Math.min(item.owed, size) - from);
      from = to;
      if (separate) await link.untilDelivered();
    }
  }

  async #letClientRead(stopped: () => boolean): Promise<void> {
    const { link } = this.outlet;
    await link.untilDelivered();
    if (!link.client && link.outputMark > 0) await this.#sleepUntil(performance.now() + GRACE_BEFORE_RESET, stopped);
  }

  /** A timer may fire a little early, and a delay is a promise of "at least". */
  async #sleepUntil(due: number, stopped: () => boolean): Promise<void> {
    while (!stopped() && performance.now() < due) {
      await new Promise((resolve) => (this.#drainer!.timer = setTimeout(resolve, Math.ceil(due - performance.now()))));
    }
  }
}
