import type { Clock } from '../../support/clock';
import { count } from '../../support/text';
import {
  type Cut,
  Delivery,
  type DeliveryOptions,
  type DeliveryTarget,
  type Hangup,
  type Split,
} from '../../transport/delivery';
import type * as EncryptedDelivery from '../../transport/encrypted-delivery';
import type { ServerSocket } from '../../transport/server-socket';
import type { Loop } from '../ports';
import type { Wire } from '../wire';
import type { Composed, Filling, OutboxPort } from './outbox';

/** What the writer tells its connection. */
export interface WriterEvents extends Loop {
  /** A reply has its range of the output. */
  spoke(reply: Composed, from: number, to: number): void;
  /** A protocol's reply has gone out, and a TLS handshake is to follow it. */
  upgrade(options: true | object): void;
  /** There is room for more output. */
  drained(): void;
  /** A protocol's reply has come with a reason to fail the test. `answers` is where its request ends. */
  objected(reply: Composed, answers: number): void;
  /** A sweep's fault has struck. */
  struck(): void;
}

// How much may wait behind a delivery fault before an upstream or a stream is paused.
const LARGEST_BACKLOG = 1024 * 1024;

/** The way from the outbox to the socket: it logs what leaves, and sends it through the delivery's faults. */
export class SocketWriter implements OutboxPort, DeliveryTarget {
  readonly clock: Clock;
  readonly #delivery = new Delivery(this);
  #encrypted?: Delivery;
  #spoken = 0;
  #owedUpTo = 0;
  #upgradeIsDue = false;
  /** The turn in the transcript of a close that the delivery is holding. */
  #closeTurn?: number;
  #missedReply?: Buffer;
  #awaitingRoom?: () => void;
  /** The last reply of a step that the delivery is holding, and the offset at which it ends. */
  #heldReply?: { data: Buffer; end: number };

  constructor(
    private readonly wire: Wire,
    private readonly events: WriterEvents,
  ) {
    this.clock = wire.server.clock;
  }

  /** How many bytes have been given to the delivery in this test. */
  get spoken(): number {
    return this.#spoken;
  }

  /** The first reply of a step that the client did not stay for. */
  get missedReply(): Buffer | undefined {
    return this.#missedReply;
  }

  /** The offset in this test's output up to which the client must read. */
  get owedUpTo(): number {
    return this.#owedUpTo;
  }

  /** Whether a reply is on its way out after which the protocol starts TLS. */
  get upgradeIsDue(): boolean {
    return this.#upgradeIsDue;
  }

  get backedUp(): boolean {
    return this.socket.needsDrain || this.#delivery.backlog > LARGEST_BACKLOG;
  }

  get socket(): ServerSocket {
    return this.wire.socket;
  }

  get options(): DeliveryOptions | undefined {
    const { delivery } = this.wire.server.settings;
    return delivery?.encrypted ? undefined : delivery;
  }

  get split(): Split | undefined {
    return this.wire.server.settings.sweep?.split;
  }

  get sweepCut(): Cut | undefined {
    const cut = this.wire.server.settings.sweep?.cut;
    return cut?.connection === this.wire.record.id ? cut : undefined;
  }

  get timeout(): number {
    return this.wire.server.settings.timeout;
  }

  random(): number {
    return this.wire.server.random();
  }

  /** The socket can carry data now, so a fault at offset 0 is due. */
  open(): void {
    this.#delivery.open();
  }

  /** Writes the sends so far, as one packet. */
  flush(): void {
    if (!this.wire.retired) this.#delivery.flush();
  }

  /** Puts the faults below TLS, if that is where they are wanted. */
  shapeEncrypted(): void {
    const wanted = (): DeliveryOptions | undefined => (this.options ? undefined : this.wire.server.settings.delivery);
    if (this.#encrypted || !wanted()) return;
    const { shapeEncrypted } = require('../../transport/encrypted-delivery') as typeof EncryptedDelivery;
    const shaper = shapeEncrypted(this.socket, this, wanted);
    this.socket.shaper = shaper;
    this.#encrypted = shaper.delivery;
    this.#encrypted.open();
  }

  /** Ends all delays. With `deliver`, what they held goes out now. */
  endDelays(deliver: boolean): void {
    this.#delivery.restart(deliver);
    this.#encrypted?.restart(deliver);
    this.#heldReply = undefined;
    if (this.wire.retired) this.#encrypted = undefined;
  }

  /** Goes on in the next test, whose offsets start at 0. */
  carryOver(): void {
    this.#spoken = 0;
    this.#owedUpTo = 0;
    this.#closeTurn = undefined;
    this.#missedReply = undefined;
  }

  reserveTurn(): number {
    const { record } = this.wire;
    record.add({ type: 'reserved' });
    return record.turns.count - 1;
  }

  wentOutLate(): void {
    this.events.advance();
  }

  isHeard(): boolean {
    const { retired, close, socket } = this.wire;
    const clientIsGone = close.input === 'reset' || socket.client?.destroyed === true;
    return !retired && !close.sealed && !socket.dropped && !clientIsGone;
  }

  whenThereIsRoom(resume: () => void): void {
    this.#awaitingRoom = resume;
    this.clock.nextTurn(() => this.roomMayBeFree());
  }

  roomMayBeFree(): void {
    const resume = this.#awaitingRoom;
    if (!resume || this.backedUp) return;
    this.#awaitingRoom = undefined;
    resume();
  }

  emit(reply: Composed, filling: Filling, turn: number | undefined): void {
    const { record, close, retired } = this.wire;
    if (retired) return filling.done?.();
    const owed = this.#isOwed(reply, filling);
    if (close.sealed) {
      if (!close.deliberate && reply.data.length > 0) record.add({ type: 'unsent', turn, data: reply.data });
      return filling.done?.();
    }
    this.#log(reply, filling, turn);
    this.#deliver(reply, filling, owed);
    const answers = reply.answers ?? filling.answers ?? 0;
    if (reply.violation !== undefined || reply.failure !== undefined) this.events.objected(reply, answers);
    if (!reply.close) return;
    close.promise('routine', answers);
    this.hangUp({ how: 'fin' });
  }

  hangUp(hangup: Hangup, done?: () => void, turn?: number): void {
    this.wire.close.seal();
    // On a fast link a plain FIN goes out at once, and a transcript shows it there however slow the link is.
    const keepsTurn = hangup.how === 'fin' && hangup.closeNotify !== false && !this.wire.retired;
    if (keepsTurn) this.#closeTurn ??= turn ?? this.reserveTurn();
    const queued = !this.wire.retired && this.#delivery.close(hangup, done);
    if (!queued) done?.();
  }

  write(data: Buffer, owed: number, raw: boolean): void {
    const { wire } = this;
    if (wire.retired) return;
    const { socket, record } = wire;
    const held = this.#heldReply;
    if (held && record.sent.length < held.end && socket.clientClosing) this.#missedReply ??= held.data;
    if (owed > 0) this.#owedUpTo = record.sent.length + owed;
    record.add({ type: 'sent', data });
    if (raw) socket.writeRaw(data);
    else socket.write(data, owed);
    if (wire.checkLogLimit()) this.events.drained();
  }

  close({ how, closeNotify }: Hangup): void {
    const { wire } = this;
    if (wire.retired || !wire.close.finish(how)) return;
    const { socket, record, close } = wire;
    if (closeNotify === false && record.tls && !socket.shaper) {
      record.add({ type: 'note', text: 'the server sends no close_notify' });
    }
    // A routine's close follows the client's goodbye, and whether it is in time for a transcript is chance.
    const deliberate = close.deliberate && close.closer !== 'routine';
    // A client that has gone altogether sees no close, but a deliberate one shows in the transcript all the same.
    if (deliberate || close.input !== 'reset') {
      const type = how === 'reset' && socket.canReset ? 'server-reset' : 'server-closed';
      record.add({ type, deliberate, turn: this.#closeTurn });
    }
    if (how === 'fin') return socket.end(closeNotify);
    socket.reset();
    wire.markDropped();
  }

  cutReached({ isSweep }: Cut): void {
    if (isSweep) this.events.struck();
    this.wire.close.promise('fault', 0);
    this.wire.close.seal();
  }

  /** A client must read a step's reply, unless it had begun to close before the reply was ready. */
  #isOwed({ data }: Composed, { mustBeRead }: Filling): boolean {
    if (!mustBeRead) return false;
    if (!this.socket.clientClosing) return true;
    this.#missedReply ??= data;
    return false;
  }

  #log(reply: Composed, { raw }: Filling, turn: number | undefined): void {
    const { record } = this.wire;
    const size = reply.data.length;
    if (record.tls) {
      if (raw) record.add({ type: 'note', text: `the server sends ${count(size, 'byte')} unencrypted` });
      this.shapeEncrypted();
    }
    const from = this.#spoken;
    this.#spoken += size;
    if (size > 0) record.add({ type: 'spoke', turn, from, to: this.#spoken });
    this.events.spoke(reply, from, this.#spoken);
  }

  #deliver({ data, startTls }: Composed, { pacing, raw, mustBeRead, done }: Filling, owed: boolean): void {
    const sent = startTls ? this.#thenUpgrade(startTls, done) : done;
    const queued = this.#delivery.send({ data, pacing, raw, mustBeRead: owed }, sent);
    if (!queued) sent?.();
    else if (mustBeRead) this.#heldReply = { data, end: this.#spoken };
  }

  #thenUpgrade(options: true | object, done: (() => void) | undefined): () => void {
    // The client's hello must not be read as the protocol.
    this.wire.setReading(false);
    this.#upgradeIsDue = true;
    return () => {
      this.#upgradeIsDue = false;
      this.events.upgrade(options);
      this.events.wake();
      done?.();
    };
  }
}
