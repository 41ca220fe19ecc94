import { NO_BYTES } from '../bytes/bytes';
import type { Clock } from '../support/clock';
import { count, messageOf, printableLines } from '../support/text';
import {
  type Cut,
  Delivery,
  type DeliveryOptions,
  type DeliveryTarget,
  type Hangup,
  type Split,
} from '../transport/delivery';
import type * as EncryptedDelivery from '../transport/encrypted-delivery';
import type { ServerSocket } from '../transport/server-socket';
import { certificates } from '../transport/tls/load';
import type { ConnectionRun } from './connection-run';
import type { Composed, Filling, OutboxPort } from './outbox';

/** What the output needs of its connection. */
export interface Speaker {
  readonly run: ConnectionRun;
  readonly socket: ServerSocket;
  /** Bytes have been logged and written. */
  wrote(): void;
  /** The server has given up its socket. */
  dropped(): void;
}

/** The way from the outbox to the socket: it logs what leaves, and sends it through the delivery's faults. */
export class Output implements OutboxPort, DeliveryTarget {
  readonly delivery = new Delivery(this);
  /** Set once nothing more may be said or logged. */
  silenced = false;
  #encrypted?: Delivery;
  /** The replies of steps that the delivery is holding, each with the offset at which it ends. */
  #lastOfSteps?: { data: Buffer; end: number };

  constructor(
    private readonly speaker: Speaker,
    readonly clock: Clock,
  ) {}

  get socket(): ServerSocket {
    return this.speaker.socket;
  }

  get options(): DeliveryOptions | undefined {
    const { delivery } = this.#run.server.settings;
    return delivery?.encrypted ? undefined : delivery;
  }

  get split(): Split | undefined {
    return this.#run.server.settings.sweep?.split;
  }

  get sweepCut(): Cut | undefined {
    const { server, record } = this.#run;
    const cut = server.settings.sweep?.cut;
    return cut?.connection === record.id ? cut : undefined;
  }

  get timeout(): number {
    return this.#run.server.settings.timeout;
  }

  get #run(): ConnectionRun {
    return this.speaker.run;
  }

  random(): number {
    return this.#run.server.random();
  }

  wake(): void {
    this.#run.advance();
  }

  /** Puts the faults below TLS, if that is where they are wanted. */
  shapeEncrypted(): void {
    const wanted = (): DeliveryOptions | undefined => (this.options ? undefined : this.#run.server.settings.delivery);
    if (this.#encrypted || !wanted()) return;
    const shaper = (require('../transport/encrypted-delivery') as typeof EncryptedDelivery).shapeEncrypted(
      this.socket,
      this,
      wanted,
    );
    this.socket.shaper = shaper;
    this.#encrypted = shaper.delivery;
    this.#encrypted.open();
  }

  /** Ends all delays. With `deliver`, what they held goes out now. */
  restart(deliver: boolean): void {
    this.delivery.restart(deliver);
    this.#encrypted?.restart(deliver);
    this.#lastOfSteps = undefined;
    if (this.silenced) this.#encrypted = undefined;
  }

  reserveTurn(): number {
    const { record } = this.#run;
    record.add({ type: 'reserved' });
    return record.turns.count - 1;
  }

  emit(composed: Composed, { pacing, raw, mustBeRead = false, done }: Filling, turn: number | undefined): void {
    const run = this.#run;
    const { record, close, session } = run;
    const { data, kind } = composed;
    if (this.silenced) return done?.();
    const inTime = mustBeRead && !this.socket.clientClosing;
    if (mustBeRead && !inTime) run.missedReply ??= data;
    if (close.sealed) {
      if (!close.deliberate) record.add({ type: 'unsent', turn, data });
      return done?.();
    }
    if (record.tls) {
      if (raw) record.add({ type: 'note', text: `the server sends ${count(data.length, 'byte')} unencrypted` });
      this.shapeEncrypted();
    }
    const [from, to] = [run.spoken, (run.spoken += data.length)];
    if (to > from) record.add({ type: 'spoke', turn, from, to });
    if (session && (session.passive || kind === 'relayed')) this.overhear(data, false);
    else if (session && to > from) {
      record.add({
        type: 'message',
        message: {
          direction: 'sent',
          from,
          to,
          value: composed.value,
          routine: kind === 'routine',
          raw: kind === 'raw',
        },
      });
    }
    const sent = composed.startTls ? this.#thenStartTls(composed.startTls, done) : done;
    if (this.delivery.send({ data, pacing, raw, mustBeRead: inTime }, sent)) {
      if (mustBeRead) this.#lastOfSteps = { data, end: to };
    } else sent?.();
    if (!composed.close) return;
    close.promise('routine');
    this.hangUp({ how: 'fin' });
  }

  /** Lets the protocol read what an upstream has said. */
  overhear(data: Buffer | undefined, closed: boolean): void {
    const run = this.#run;
    const session = run.session!;
    try {
      if (!session.broken && session.readsReplies) session.overhear(data ?? NO_BYTES, run.spoken, closed);
    } catch (error) {
      session.broken = true;
      if (session.passive) return;
      run.fail(
        { cause: `The upstream's reply is not ${session.protocol.name}: ${printableLines(messageOf(error))}` },
        run.relay?.origin,
      );
    }
  }

  hangUp(hangup: Hangup, done?: () => void): void {
    this.#run.close.seal();
    if (this.silenced || !this.delivery.close(hangup, done)) done?.();
  }

  write(data: Buffer, owed: number, raw: boolean): void {
    if (this.silenced) return;
    const run = this.#run;
    const { socket } = this;
    if (this.#lastOfSteps && run.record.sent.length < this.#lastOfSteps.end && socket.clientClosing)
      run.missedReply ??= this.#lastOfSteps.data;
    run.record.add({ type: 'sent', data });
    if (raw) socket.writeRaw(data);
    else socket.write(data, owed);
    this.speaker.wrote();
  }

  close({ how, closeNotify }: Hangup): void {
    const { close, record } = this.#run;
    if (this.silenced || !close.finish(how)) return;
    const { socket } = this;
    // A routine's close follows the client's goodbye, and whether it is in time for a transcript is chance.
    const deliberate = close.deliberate && close.closer !== 'routine';
    if (closeNotify === false && record.tls && !socket.shaper)
      record.add({ type: 'note', text: 'the server sends no close_notify' });
    // A client that has gone altogether sees no close, but a deliberate one shows in the transcript all the same.
    if (deliberate || close.input !== 'reset')
      record.add({ type: how === 'reset' && socket.canReset ? 'server-reset' : 'server-closed', deliberate });
    if (how === 'fin') return socket.end(closeNotify);
    socket.reset();
    this.speaker.dropped();
  }

  cutReached({ isSweep }: Cut): void {
    const { close, server, connection } = this.#run;
    if (isSweep) server.strike(connection);
    close.promise('fault');
    close.seal();
  }

  #thenStartTls(options: boolean | object, done: (() => void) | undefined): () => void {
    const run = this.#run;
    // The client's hello must not be read as the protocol.
    run.wire.setReading(false);
    return () => {
      const { settings, host } = run.server;
      // A script that starts TLS itself has its own options for that.
      if (!run.over && !run.close.sealed && run.script.lookahead.step?.kind !== 'startTls') {
        run.startTls(
          (options === true ? settings.tls : undefined) ??
            certificates().prepareTls(options === true ? {} : (options as object), host),
        );
      }
      done?.();
    };
  }
}
