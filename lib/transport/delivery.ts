import type { Clock, Deadline } from '../support/clock';
import { Queue } from '../support/queue';
import { nextTurn, turnUntil } from '../support/turns';
import { type Closing, IN_FLIGHT_PATIENCE, type ServerSocket } from './server-socket';

/** How one send is cut into packets. */
export interface SendOptions {
  /** Sends pieces of at most this many bytes. */
  chunkSize?: number;
  /** Cuts before each of these offsets. They count the bytes on the wire, header and line ending included. */
  splitAt?: readonly number[];
  /** Milliseconds between the pieces. */
  interval?: number;
}

/** Faults in all that a server sends. Byte counts are per connection. */
export interface DeliveryOptions {
  /** Sends pieces of at most this many bytes. */
  chunkSize?: number;
  /** Delays each send by this many milliseconds. */
  latency?: number;
  /** Moves each delay by up to this many milliseconds, either way. It follows the runner's seed. */
  jitter?: number;
  /** Limits the rate. */
  bytesPerSecond?: number;
  /** Sends FIN after this many bytes, and nothing more. */
  closeAfterBytes?: number;
  /** Resets the connection after this many bytes. */
  resetAfterBytes?: number;
  /** Sends FIN once the client has sent this many bytes. No later byte reaches a step, a stub or an upstream. */
  closeAfterReceiving?: number;
  /** The same, with a reset. */
  resetAfterReceiving?: number;
  /** Shapes the encrypted bytes of TLS, the handshake too, in place of the plain text. */
  encrypted?: boolean;
}

/** One run of `forEachSplit`: uncut, cut at an offset, or byte by byte. */
export type Split = 'together' | number | 'bytewise';

/** Where the output ends for good, and how. `isSweep` tells a sweep's fault from one that the test has set. */
export interface Cut {
  offset: number;
  how: Closing | 'stall';
  isSweep: boolean;
}

export interface Outgoing {
  data: Buffer;
  /** Whether `expectDisconnect` holds the client to reading it. */
  mustBeRead: boolean;
  pacing?: SendOptions;
  /** Whether it goes past TLS. */
  raw?: boolean;
}

export interface Hangup {
  how: Closing;
  closeNotify?: boolean;
}

/** Where a delivery's decisions take effect. */
export interface DeliveryTarget {
  readonly socket: Pick<
    ServerSocket,
    'client' | 'hasWritten' | 'delivered' | 'untilDelivered' | 'untilRead' | 'inputArrived'
  >;
  readonly clock: Clock;
  /** None of these on a sound link. */
  readonly options: DeliveryOptions | undefined;
  readonly split: Split | undefined;
  readonly sweepCut: Cut | undefined;
  /** How long a reset waits for the client to read. */
  readonly timeout: number;
  random(): number;
  /** `owed` is how many bytes, from the start of `data` on, the client must read. It may reach past this piece. */
  write(data: Buffer, owed: number, raw: boolean): void;
  close(hangup: Hangup): void;
  /** The output has reached a cut. Its close follows. */
  cutReached(cut: Cut): void;
}

interface Item {
  data?: Buffer;
  owed: number;
  raw?: boolean;
  hangup?: Hangup;
  pacing?: SendOptions;
  due: number;
  done?: () => void;
}

const SLICES_A_SECOND = 50;
// Nothing tells when another process has read, and a reset that arrives with the data would hide itself.
const GRACE_BEFORE_RESET = 50;

/** Puts bytes on the wire in the order given: at once where it can, or cut and delayed as the faults say. */
export class Delivery {
  /** Bytes that are queued here. */
  backlog = 0;
  #batch: Buffer[] = [];
  #batchSize = 0;
  #batchOwed = 0;
  readonly #queue = new Queue<Item>();
  #sent = 0;
  #cutOff = false;
  /** Stands for the running `#drain`, which stops when it is replaced. */
  #drainer?: { timer?: Deadline };

  constructor(private readonly target: DeliveryTarget) {}

  /** Gives true if the bytes were queued. Only then is `done` called. */
  send({ data, mustBeRead, pacing, raw }: Outgoing, done?: () => void): boolean {
    if (this.#cutOff) return false;
    // With nothing to send, it is still done only after all that is before it.
    if (data.length === 0) return this.#drainer !== undefined && this.#enqueue({ owed: 0, done, due: 0 });
    const { options, split, sweepCut } = this.target;
    if (pacing || raw || options || split !== undefined || sweepCut || this.#drainer) {
      this.backlog += data.length;
      return this.#enqueue({ data, owed: mustBeRead ? data.length : 0, pacing, raw, done, due: this.#dueTime() });
    }
    this.#batch.push(data);
    this.#batchSize += data.length;
    if (mustBeRead) this.#batchOwed = this.#batchSize;
    return false;
  }

  /** Like `send`. */
  close(hangup: Hangup, done?: () => void): boolean {
    if (this.#cutOff) return false;
    if (hangup.how === 'reset' || hangup.closeNotify === false || this.#drainer) {
      return this.#enqueue({ hangup, owed: 0, done, due: 0 });
    }
    this.flush();
    this.target.close(hangup);
    return false;
  }

  /** A cut at offset 0 is reached with nothing sent. */
  open(): void {
    if (this.#nextCut()?.offset === 0 && !this.#cutOff) this.#enqueue({ owed: 0, due: 0 });
  }

  /** Writes the sends so far, as one packet. */
  flush(): void {
    if (this.#batch.length === 0) return;
    const data = this.#batch.length === 1 ? this.#batch.pop()! : Buffer.concat(this.#batch.splice(0));
    const owed = this.#batchOwed;
    this.#batchSize = this.#batchOwed = 0;
    this.#write(data, owed, false);
  }

  /** Ends all delays. With `deliver`, what was queued goes out now, so that a client which stays gets whole replies. */
  restart(deliver: boolean): void {
    if (deliver) this.flush();
    this.#drainer?.timer?.cancel();
    this.#drainer = undefined;
    for (const { data, raw = false, hangup, done } of this.#queue.clear()) {
      if (deliver && data?.length) this.target.write(data, 0, raw);
      if (deliver && hangup) this.target.close(hangup);
      done?.();
    }
    this.backlog = this.#sent = 0;
  }

  #write(data: Buffer, owed: number, raw: boolean): void {
    this.#sent += data.length;
    this.target.write(data, owed, raw);
  }

  #nextCut(): Cut | undefined {
    const { options, sweepCut } = this.target;
    if (!options) return sweepCut;
    const { closeAfterBytes = Infinity, resetAfterBytes = Infinity } = options;
    const offset = Math.min(closeAfterBytes, resetAfterBytes);
    if (sweepCut && sweepCut.offset <= offset) return sweepCut;
    return offset === Infinity
      ? undefined
      : { offset, how: resetAfterBytes === offset ? 'reset' : 'fin', isSweep: false };
  }

  #dueTime(): number {
    const { latency = 0, jitter = 0 } = this.target.options ?? {};
    return latency + jitter > 0
      ? this.target.clock.now() + latency + (jitter && jitter * (2 * this.target.random() - 1))
      : 0;
  }

  #enqueue(item: Item): true {
    this.flush();
    this.#queue.push(item);
    if (!this.#drainer) void this.#drain();
    return true;
  }

  async #drain(): Promise<void> {
    const { target } = this;
    const drainer = (this.#drainer = {});
    const stopped = (): boolean => this.#drainer !== drainer;
    // Lets the script queue all that is ready together.
    await Promise.resolve();
    for (let item; !stopped() && (item = this.#queue.peek());) {
      if (target.split !== undefined && item.data && !item.pacing && !item.raw) await this.#gather(item, stopped);
      if (item.due > 0) await this.#sleepUntil(item.due, stopped);
      // What goes past TLS must not overtake what is still inside it.
      if (item.raw || item.hangup?.closeNotify === false) await target.socket.untilDelivered();
      if (item.data) await this.#sendInPieces(item, stopped);
      if (stopped()) return;
      const next = this.#nextCut();
      const cut = next && next.offset <= this.#sent ? next : undefined;
      if (cut) target.cutReached(cut);
      const hangup = cut ? cut.how !== 'stall' && { how: cut.how } : item.hangup;
      if (hangup && hangup.how === 'reset') await this.#letClientRead(stopped);
      if (stopped()) return;
      if (hangup) target.close(hangup);
      if (cut) {
        this.#cutOff = true;
        return this.restart(false);
      }
      this.#queue.shift();
      item.done?.();
    }
    if (!stopped()) this.#drainer = undefined;
  }

  /** Adds to `item` the replies to all that the client has sent by now, so that they share one packet. */
  async #gather(item: Item, stopped: () => boolean): Promise<void> {
    await nextTurn();
    const arrived = this.target.socket.inputArrived();
    if (arrived) await turnUntil(arrived, IN_FLIGHT_PATIENCE);
    if (stopped()) return;
    const parts = [item.data!];
    let size = item.data!.length;
    for (let index = 1, next; (next = this.#queue.peek(index))?.data && !next.pacing && !next.raw; index++) {
      if (next.owed > 0) item.owed = size + next.owed;
      size += next.data.length;
      parts.push(next.data);
      next.data = undefined;
    }
    item.data = Buffer.concat(parts);
  }

  async #sendInPieces(item: Item, stopped: () => boolean): Promise<void> {
    const { socket, clock, split } = this.target;
    const { pacing } = item;
    const { bytesPerSecond, chunkSize = Infinity } = this.target.options ?? {};
    const slice = bytesPerSecond ? Math.ceil(bytesPerSecond / SLICES_A_SECOND) : Infinity;
    const step = split === 'bytewise' ? 1 : Math.min(pacing?.chunkSize ?? Infinity, chunkSize, slice);
    const cuts = [...(pacing?.splitAt ?? []), ...(typeof split === 'number' ? [split - this.#sent] : [])].sort(
      (a, b) => b - a,
    );
    const separate = pacing !== undefined || step < Infinity || split !== undefined;
    const size = Math.min(item.data!.length, (this.#nextCut()?.offset ?? Infinity) - this.#sent);
    const start = clock.now();
    if (separate && !socket.delivered) await socket.untilDelivered();

    for (let from = 0; from < size && !stopped();) {
      while (cuts.length > 0 && cuts.at(-1)! <= from) cuts.pop();
      const to = Math.min(size, cuts.at(-1) ?? size, from - (from % step) + step);
      if (from > 0 && pacing?.interval) await this.#sleepUntil(clock.now() + pacing.interval, stopped);
      if (bytesPerSecond) await this.#sleepUntil(start + (to / bytesPerSecond) * 1000, stopped);
      if (stopped()) return;
      const piece = item.data!.subarray(0, to - from);
      item.data = item.data!.subarray(piece.length);
      this.backlog -= piece.length;
      this.#write(piece, Math.min(item.owed, size) - from, item.raw === true);
      from = to;
      if (separate) await socket.untilDelivered();
    }
  }

  async #letClientRead(stopped: () => boolean): Promise<void> {
    const { socket, clock, timeout } = this.target;
    await socket.untilRead(timeout, stopped);
    if (!socket.client && socket.hasWritten) await this.#sleepUntil(clock.now() + GRACE_BEFORE_RESET, stopped);
  }

  async #sleepUntil(due: number, stopped: () => boolean): Promise<void> {
    const { clock } = this.target;
    if (stopped() || clock.now() >= due) return;
    await new Promise<void>((resolve) => (this.#drainer!.timer = clock.at(due, resolve)));
  }
}
